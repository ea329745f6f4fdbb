#!/usr/bin/env bash
# Runs the formatter, the linters and the tests, in the native and the pure-Go build.
set -euo pipefail
cd "$(dirname "$0")/.."

lint_version=v2.14.0
tools=${XDG_CACHE_HOME:-$HOME/.cache}/parasine/golangci-lint-$lint_version

# From a cold cache most of the time goes to compiling. Debug tables and frequent collections would add a third to it.
export GOFLAGS="${GOFLAGS:-} -gcflags=all=-dwarf=false -ldflags=-w"
sparing_collections() { GOGC=400 "$@"; }

step() {
	echo "== [${SECONDS}s] $*"
	"$@"
}

formatted() {
	local files
	files=$(gofmt -l .)
	[ -z "$files" ] || { echo "gofmt would change: $files" >&2 && return 1; }
}

# check runs the type check and the linters on the build with the given tags.
check() {
	step sparing_collections go vet -tags "$1" ./...
	step sparing_collections golangci-lint run --build-tags "$1" ./...
}

go mod download
scripts/native.sh & # apt mostly waits, so the linter compiles meanwhile
native=$!
if [ ! -x "$tools/golangci-lint" ]; then
	echo "parasine: installing golangci-lint $lint_version in $tools" >&2
	CGO_ENABLED=0 GOBIN=$tools sparing_collections go install "github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$lint_version"
fi
PATH=$tools:$PATH
has_native=yes
wait "$native" || has_native=

step formatted
CGO_ENABLED=0 check ""
CGO_ENABLED=0 step go test -vet=off ./...

if [ -z "$has_native" ]; then
	echo "parasine: the pure-Go build passed; the native build, MPI, the C library and the race detector were left out" >&2
	exit 0
fi
export CGO_ENABLED=1
tags=${TAGS:-}
step go vet -tags purego ./cmd/libparasine # the one package that has cgo and no C libraries
if scripts/native.sh cholmod; then tags+=" cholmod"; fi
check "$tags"
step go test -vet=off -tags "$tags" ./...
concurrent=$(grep -rlE '^func Test\w*Concurren' --include='*_test.go' . | xargs -n1 dirname | sort -u)
# shellcheck disable=SC2086
step go test -vet=off -race -tags "$tags" -run Concurren $concurrent
# The race detector cannot see into C, so it watches the Go kernels too.
step go test -vet=off -race -tags purego -run Concurren .
echo "== [${SECONDS}s] all passed"
