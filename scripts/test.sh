#!/usr/bin/env bash
# Runs the formatter, the linters and the tests, in the native and the pure-Go build.
set -euo pipefail
cd "$(dirname "$0")/.."

lint_version=v2.14.0
tools=${XDG_CACHE_HOME:-$HOME/.cache}/parasine/golangci-lint-$lint_version
PATH=$tools:$PATH

# From a cold cache most of the time goes to compiling. So leave out the debug tables, collect garbage less often,
# and use the tags with which the two builds have the same standard library.
export GOGC=400 GOMEMLIMIT=3GiB
export GOFLAGS="${GOFLAGS:-} -gcflags=all=-dwarf=false -ldflags=-w"
common="netgo osusergo"
export TAGS="$common ${TAGS:-}"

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

run_tests() { step go test -vet=off "$@"; }

go mod download
scripts/native.sh && { scripts/native.sh cholmod || true; } & # apt mostly waits, so the linter compiles meanwhile
installing=$!
if [ ! -x "$tools/golangci-lint" ]; then
	echo "parasine: installing golangci-lint $lint_version in $tools" >&2
	CGO_ENABLED=0 GOBIN=$tools go install -tags "$common" "github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$lint_version"
fi
has_native=yes
wait "$installing" || has_native=

step formatted
export CGO_ENABLED=0
check "$common"
run_tests -tags "$common" ${has_native:+-short} ./...
if [ -z "$has_native" ]; then
	echo "parasine: the pure-Go build passed; the native build, MPI, the C library and the race detector were left out" >&2
	exit 0
fi

export CGO_ENABLED=1
if NO_INSTALL=1 scripts/native.sh cholmod 2>/dev/null; then TAGS+=" cholmod"; fi
check "$TAGS"
# The root package's MPI tests are three times as slow if they must share the cores.
run_tests -tags "$TAGS" .
# shellcheck disable=SC2046
run_tests -tags "$TAGS" -cpu 1 $(go list -tags "$TAGS" ./... | tail -n +2)
concurrent=$(grep -rlE '^func Test\w*Concurren' --include='*_test.go' . | xargs -n1 dirname | sort -u)
# The race detector cannot see into C, so the tag gokernels gives it the Go twins to watch.
# shellcheck disable=SC2086
run_tests -race -tags "$TAGS gokernels" -run Concurren $concurrent
echo "== [${SECONDS}s] all passed"
