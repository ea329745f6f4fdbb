#!/usr/bin/env bash
# Does "make install" or "make uninstall", whichever the argument names. The Makefile sets the variables.
set -euo pipefail
cd "$(dirname "$0")/.."

for dir in "$PREFIX" "$LIBDIR"; do
	if [[ $dir != /* ]]; then
		echo "parasine: PREFIX and LIBDIR must be absolute paths, not \"$dir\"" >&2
		exit 2
	fi
done
bin=$DESTDIR$PREFIX/bin include=$DESTDIR$PREFIX/include lib=$DESTDIR$LIBDIR

if [ "$1" = uninstall ]; then
	rm -fv "$bin/parasine" "$include"/parasine.{h,f90} "$lib"/libparasine.so{,.1} "$lib/pkgconfig/parasine.pc"
	exit
fi

put() { # mode, file, directory
	(umask 022 && mkdir -p "$3")
	install -m "$1" "$2" "$3"
	echo "installed $3/${2##*/}"
}

# Build everything first, so that a failure leaves an earlier installation whole.
scripts/build.sh
if scripts/library.sh possible; then
	scripts/library.sh
	cat >build/parasine.pc <<-END
		prefix=${PREFIX// /\\ }
		includedir=\${prefix}/include
		libdir=$(dir=${LIBDIR/#"$PREFIX/"/'${prefix}/'} && echo "${dir// /\\ }")
		fortran=\${includedir}/parasine.f90

		Name: parasine
		Description: Solves parabolic equations many time steps at once
		Version: $VERSION
		Cflags: -I\${includedir}
		Libs: -L\${libdir} -lparasine
	END
	soname=$(readlink build/libparasine.so)
	put 755 "build/$soname" "$lib"
	ln -sf "$soname" "$lib/libparasine.so"
	put 644 include/parasine.h "$include"
	put 644 include/parasine.f90 "$include"
	put 644 build/parasine.pc "$lib/pkgconfig"
fi
put 755 bin/parasine "$bin"
