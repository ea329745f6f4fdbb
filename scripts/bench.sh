#!/usr/bin/env bash
# Builds the command with CHOLMOD, and its pure-Go twin, and runs the benchmark. Arguments go to "parasine bench".
set -euo pipefail
cd "$(dirname "$0")/.."

OUT=build/parasine-bench scripts/build.sh cholmod
CGO_ENABLED=0 go build -o build/parasine-purego ./cmd/parasine
build/parasine-bench bench --pure-go build/parasine-purego "$@"
