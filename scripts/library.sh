#!/usr/bin/env bash
# Builds the C library in build/, or in the folder LIBRARY_OUT: natively where that is possible, and otherwise around the pure-Go solver.
# With the argument "possible" it only says whether it can, through its exit status.
set -euo pipefail
cd "$(dirname "$0")/.."

# The number changes only if a compiled program could break.
soname=libparasine.so.1

tags=${TAGS:-}
[ "${1:-}" = possible ] || scripts/native.sh || tags+=" purego"
if [ "$(go env GOOS)" != linux ] || [ "$(go env CGO_ENABLED)" = 0 ]; then
	echo "parasine: no C library: that needs Linux and a C compiler, and CGO_ENABLED must not be 0" >&2
	exit 1
fi
[ "${1:-}" != possible ] || exit 0

out=${LIBRARY_OUT:-build}
mkdir -p "$out"
# The map hides everything but the header's functions.
# Go would interrupt its threads with SIGURG, which a host may handle: PETSc aborts on it. No //go:debug line can turn that off.
no_preemption=-X=runtime.godebugDefault=asyncpreemptoff=1
go build -buildmode=c-shared -tags "$tags" -o "$out/$soname" \
	-ldflags "$no_preemption -extldflags '-Wl,-soname,$soname \"-Wl,--version-script=$PWD/cmd/libparasine/exports.map\"'" ./cmd/libparasine
rm -f "$out"/libparasine*.h # cgo's, for the hidden functions
ln -sf "$soname" "$out/libparasine.so"
