#!/usr/bin/env bash
# Uses what "make dist" wrote, and a clone of the last commit, as a newcomer would, in both builds. Needs Linux.
set -euo pipefail
cd "$(dirname "$0")/.."

name=parasine-$VERSION checkout=$PWD dist=$PWD/dist module=$(go list -m) native_tags=${TAGS:-}
scripts/native.sh
scripts/native.sh python
python=${PYTHON:-/usr/bin/python3}
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
# The outer make's variables must not steer the inner one. -trimpath lets the two copies share compiled packages.
unset MAKEFLAGS PREFIX LIBDIR DESTDIR
GOFLAGS="$(go env GOFLAGS) -trimpath"
export GOFLAGS

say() { echo "== [${SECONDS}s] $*"; }
fail() { echo "distcheck: $*" >&2 && exit 1; }

# solves COMMAND NATIVE runs a model outside any checkout.
solves() {
	local report
	report=$(cd "$work" && "$1" solve --model heat2d --cells 32 --rough --end 0.1 --steps 64 --json | tr -d ' \n')
	[[ $report == *'"converged":true'* && $report == *"\"native\":$2"* ]] || fail "$1 reports $report"
}

# check SOURCE TAGS NATIVE stages an installation, moves it into place, uses it and removes it.
check() (
	source=$1 tags=$2 native=$3
	place=$(mktemp -d -p "$work")
	prefix=$place/prefix
	say "${source#"$work"/}, native $native: make install"
	make -sC "$source" install TAGS="$tags" PREFIX="$prefix" DESTDIR="$place/stage" >/dev/null
	[ ! -e "$prefix" ] || fail "make install ignored DESTDIR"
	mv "$place/stage$prefix" "$prefix"
	solves "$prefix/bin/parasine" "$native"

	say "the C library"
	cd "$place"
	export PKG_CONFIG_PATH=$prefix/lib/pkgconfig:${PKG_CONFIG_PATH:-}
	export LD_LIBRARY_PATH=$prefix/lib${LD_LIBRARY_PATH:+:$LD_LIBRARY_PATH}
	[ "$(pkg-config --modversion parasine)" = "$VERSION" ] || fail "parasine.pc has another version"
	# shellcheck disable=SC2046
	cc "$source/examples/c/heat.c" $(pkg-config --cflags --libs parasine) -lm -o heat
	./heat
	[[ $(readelf -d heat) == *'[libparasine.so.1]'* ]] || fail "the library has no soname"
	exported=$(nm -D --defined-only "$prefix/lib/libparasine.so" | awk '$2 != "A" { sub(/@.*/, ""); print $3 }' | sort)
	declared=$(grep -oP '^\w.*\b\Kparasine_\w+(?=\()' "$prefix/include/parasine.h" | sort)
	[ "$exported" = "$declared" ] || fail "the library exports $exported"
	PARASINE_INSTALLED=1 go test -C "$source" -count=1 -tags "$tags" ./cmd/libparasine

	say "another Go module"
	mkdir user && cd user
	cp "$source/examples/first/main.go" .
	go mod init example.org/user 2>/dev/null
	go mod edit -require "$module@v0.0.0" -replace "$module=$source"
	go mod tidy
	[ "$native" = true ] || export CGO_ENABLED=0
	go run -tags "$tags" .
	! grep -E 'cobra|progressbar|gonum.org/v1/plot' go.mod || fail "the library needs the command's dependencies"

	make -sC "$source" uninstall PREFIX="$prefix" >/dev/null
	[ -z "$(find "$prefix" ! -type d)" ] || fail "make uninstall left $(find "$prefix" ! -type d)"
)

# check_python REQUIREMENT TAGS NATIVE has pip install the package in a new environment, and runs an example there.
check_python() (
	say "pip install ${1//$work\//}, native $3"
	cd "$(mktemp -d -p "$work")"
	"$python" -m venv --system-site-packages --without-pip .
	TAGS=$2 bin/python -m pip install --quiet --no-index "$1"
	[ "$(bin/python -c 'import parasine; print(parasine.NATIVE)')" = "${3^}" ] || fail "pip has installed the other build"
	bin/python "$checkout/python/examples/calibrate.py"
)

say "the binaries"
(cd "$dist" && sha256sum --check --quiet SHA256SUMS)
for target in linux/amd64 linux/arm64 darwin/arm64 windows/amd64; do
	built=$(go version -m "$dist/$name-${target/\//-}"*)
	for setting in CGO_ENABLED=0 "GOOS=${target%/*}" "GOARCH=${target#*/}"; do
		[[ $built == *"$setting"* ]] || fail "the command for $target lacks $setting"
	done
done
own=$dist/$name-linux-$(go env GOARCH)
[[ $(readelf -d "$own") != *NEEDED* ]] || fail "$own is not static"
solves "$own" false

tar -xzf "$dist/$name.tar.gz" -C "$work"
git clone -q "file://$checkout" "$work/clone"
for source in "$work/$name" "$work/clone"; do
	check "$source" "$native_tags" true
	check "$source" purego false
done

TAGS=$native_tags "$python" -m pip wheel --quiet --no-index --no-deps -w "$work" "$work/$name/python"
mkdir "$work/sdist"
PYTHONPATH=$work/clone/python/backend "$python" -c 'import parasine_backend, sys; parasine_backend.build_sdist(sys.argv[1])' "$work/sdist"
check_python "$work/$name"-*.whl "$native_tags" true
check_python "git+file://$work/clone#subdirectory=python" purego false
check_python "$work/sdist/$name.tar.gz" "$native_tags" true
say "all passed"
