#!/usr/bin/env bash
# Writes the last commit to dist/: a source archive, static pure-Go commands built from it, and their checksums.
set -euo pipefail
cd "$(dirname "$0")/.."

if [ ! -e .git ]; then
	echo "parasine: make dist needs a git checkout" >&2
	exit 1
fi
[ -z "$(git status --porcelain)" ] || echo "parasine: changes that are not committed are left out" >&2

name=parasine-$VERSION dist=$PWD/dist
source=$(mktemp -d)
trap 'rm -rf "$source"' EXIT
rm -rf "$dist"
mkdir "$dist"

git archive --prefix="$name/" -o "$dist/$name.tar.gz" HEAD
tar -xzf "$dist/$name.tar.gz" -C "$source"
for target in linux/amd64 linux/arm64 darwin/arm64 windows/amd64; do
	export CGO_ENABLED=0 GOOS=${target%/*} GOARCH=${target#*/}
	go build -C "$source/$name" -trimpath -buildvcs=false -ldflags "-s -w -X main.version=$VERSION" \
		-o "$dist/$name-$GOOS-$GOARCH$(go env GOEXE)" ./cmd/parasine
done

cd "$dist"
if command -v sha256sum >/dev/null; then sha256sum "$name"*; else shasum -a 256 "$name"*; fi | tee SHA256SUMS
