#!/usr/bin/env bash
# Runs the formatter, the linters and the tests, in the native and the pure-Go build.
set -euo pipefail
cd "$(dirname "$0")/.."

lint_version=v2.14.0
tools=${XDG_CACHE_HOME:-$HOME/.cache}/parasine/golangci-lint-$lint_version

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
	step go vet -tags "$1" ./...
	step golangci-lint run --build-tags "$1" ./...
}

if [ ! -x "$tools/golangci-lint" ]; then
	echo "parasine: installing golangci-lint $lint_version in $tools" >&2
	CGO_ENABLED=0 GOBIN=$tools go install "github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$lint_version"
fi
PATH=$tools:$PATH

step formatted
CGO_ENABLED=0 check ""
CGO_ENABLED=0 step go test ./...

if ! scripts/native.sh; then
	echo "parasine: the pure-Go build passed; the native build, MPI, the C library and the race detector were left out" >&2
	exit 0
fi
export CGO_ENABLED=1
tags=${TAGS:-}
step go vet -tags purego ./...
if scripts/native.sh cholmod; then
	check "$tags cholmod"
	step go test -tags "$tags cholmod" ./internal/cholmod
else
	check "$tags"
fi
step go test -tags "$tags" ./...
# The race detector cannot see into C, so it watches the Go kernels too.
concurrent=$(grep -rlE '^func Test\w*Concurren' --include='*_test.go' . | xargs -n1 dirname | sort -u)
# shellcheck disable=SC2086
step go test -race -tags "$tags" -run Concurren $concurrent
step go test -race -tags purego -run Concurren .
echo "== [${SECONDS}s] all passed"
