#!/usr/bin/env bash
# Runs the formatter, the linters and the tests, in the native and the pure-Go build, and those of the Python package.
set -euo pipefail
cd "$(dirname "$0")/.."
. scripts/sundials.sh

lint_version=v2.14.0
tools=${XDG_CACHE_HOME:-$HOME/.cache}/parasine/golangci-lint-$lint_version
PATH=$tools:$PATH
rivals=(cholmod sundials) # the benchmark's, each behind a build tag of its name; SUNDIALS is too large to install here

# From a cold cache most of the time goes to compiling. So leave out the debug tables, collect garbage less often,
# and use the tags with which the two builds have the same standard library. Position-independent code is what
# the Python package's shared library needs, so that library is only linked.
export GOGC=400 GOMEMLIMIT=3GiB
export GOFLAGS="${GOFLAGS:-} -gcflags=all=-dwarf=false -ldflags=-w -buildmode=pie"
common="netgo osusergo"
export TAGS="$common ${TAGS:-}"

log=$(mktemp)
trap 'rm -f "$log"' EXIT

# stage runs a command and prints one line. Only a failure shows the output, without the packages that passed.
stage() {
	local name=$1 start=$SECONDS
	shift
	printf '%-28s' "$name"
	if "$@" >"$log" 2>&1; then
		printf 'ok     %4d s\n' $((SECONDS - start))
	else
		printf 'FAILED %4d s\n' $((SECONDS - start))
		grep -avE '^(ok[[:space:]]|\?[[:space:]].*no test files)' "$log" >&2 || true
		exit 1
	fi
}

formatted() {
	local files
	files=$(gofmt -l .) || return
	[ -z "$files" ] || { echo "gofmt would change: $files" >&2 && return 1; }
}

# check runs the type check and the linters on the named build, which has the given tags.
check() {
	stage "$1: vet" go vet -tags "$2" ./...
	stage "$1: linters" golangci-lint run --build-tags "$2" ./...
}

run_tests() { go test -vet=off "$@"; }

stage "Go modules" go mod download
scripts/native.sh && { scripts/native.sh cholmod || true; } & # apt mostly waits, so the linter compiles meanwhile
installing=$!
if [ ! -x "$tools/golangci-lint" ]; then
	stage "installing the linter" env CGO_ENABLED=0 GOBIN="$tools" \
		go install -tags "$common" "github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$lint_version"
fi
has_native=yes
wait "$installing" || has_native=
if [ -z "$has_native" ] && [ "${CI:-}" = true ]; then
	echo "parasine: the native build cannot be installed, and with CI=true it may not be left out" >&2
	exit 1
fi

if [ -n "$has_native" ]; then
	scripts/native.sh python & # beside the pure-Go stages
	installing=$!
fi

stage formatting formatted
export CGO_ENABLED=0
stage "hidden assignments" go run -tags "$common" ./internal/testkit/lint
check "pure Go" "$common"
stage "pure Go: tests" run_tests -tags "$common" ${has_native:+-short} ./...
if [ -z "$has_native" ]; then
	echo "parasine: the pure-Go build passed; the native build, MPI, the C library, Python and the race detector were left out" >&2
	exit 0
fi

has_python=yes
wait "$installing" || has_python=
if [ -z "$has_python" ] && [ "${CI:-}" = true ]; then
	echo "parasine: Python's packages cannot be installed, and with CI=true its tests may not be left out" >&2
	exit 1
fi

export CGO_ENABLED=1
for rival in "${rivals[@]}"; do
	if NO_INSTALL=1 scripts/native.sh "$rival" 2>/dev/null; then TAGS+=" $(rival_tags "$rival")"; fi
done
check native "$TAGS"
# The end-to-end MPI tests are three times as slow if they must share the cores.
alone=internal/testkit/endtoend
stage "native: end-to-end tests" run_tests -tags "$TAGS" "./$alone"
others=$(go list -tags "$TAGS" ./... | grep -v "/$alone\$")
# shellcheck disable=SC2086
stage "native: other tests" run_tests -tags "$TAGS" -cpu 1 $others
if [ -n "$has_python" ]; then
	stage "Python: linters" scripts/python.sh lint
	stage "Python: pip install" scripts/python.sh install
	stage "Python: tests" scripts/python.sh test
	grep '^SKIPPED' "$log" || true
fi
concurrent=$(grep -rlE '^func Test\w*Concurren' --include='*_test.go' . | xargs -n1 dirname | sort -u)
# The race detector cannot see into C, so the tag gokernels gives it the Go twins to watch.
# shellcheck disable=SC2086
stage "race detector" run_tests -race -buildmode=default -tags "$TAGS gokernels" -run Concurren $concurrent
echo "all passed in $SECONDS s"
