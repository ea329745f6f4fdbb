#!/usr/bin/env bash
# Builds bin/parasine: natively where that is possible, and otherwise in pure Go.
# With the argument "cholmod" it links CHOLMOD too, for the benchmark.
set -euo pipefail
cd "$(dirname "$0")/.."

tags=${TAGS:-}
if scripts/native.sh; then
	export CGO_ENABLED=1
	if [ "${1:-}" = cholmod ] && scripts/native.sh cholmod; then tags+=" cholmod"; fi
else
	export CGO_ENABLED=0
fi
go build -tags "$tags" -ldflags "-X main.version=${VERSION:-}" -o "${OUT:-bin/parasine}" ./cmd/parasine
