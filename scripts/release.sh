#!/usr/bin/env bash
# Builds the release archives and their checksums.
#
#   scripts/release.sh VERSION [OS/ARCH...]
#
# Without targets it builds all of them. The archives go to $DIST (default: dist
# in the checkout). Needs Go, tar and, for Windows, zip.
set -euo pipefail

if [[ ! ${1:-} =~ ^[0-9A-Za-z][0-9A-Za-z.+_-]*$ ]]; then
	echo "usage: $0 VERSION [OS/ARCH...]    for example: $0 v1.0.0 linux/arm64" >&2
	exit 2
fi
version=$1
shift
if (($# == 0)); then
	set -- linux/amd64 linux/arm64 darwin/amd64 darwin/arm64 windows/amd64
fi
if [[ $* == *windows/* ]] && ! command -v zip >/dev/null; then
	echo "$0: the Windows archive needs zip" >&2
	exit 1
fi

root=$(cd "$(dirname "$0")/.." && pwd)
mkdir -p "${DIST:=$root/dist}"
dist=$(cd "$DIST" && pwd)
stage=$(mktemp -d)
trap 'rm -rf "$stage"' EXIT
cd "$root"

for target; do
	os=${target%/*} arch=${target#*/}
	name=eigenfleet_${version}_${os}_${arch}
	mkdir "$stage/$name"
	CGO_ENABLED=0 GOOS=$os GOARCH=$arch go build -trimpath -o "$stage/$name/" \
		-ldflags "-s -w -X github.com/eigenfleet/eigenfleet/internal/app/cli.version=$version" ./cmd/...
	cp -R LICENSE README.md ARCHITECTURE.md configs docs "$stage/$name/"
	if [[ $os == windows ]]; then
		archive=$name.zip
		(cd "$stage" && zip -qr "$archive" "$name")
	else
		archive=$name.tar.gz
		tar -C "$stage" -czf "$stage/$archive" "$name"
	fi
	mv "$stage/$archive" "$dist/"
	echo "$dist/$archive"
done

cd "$dist"
checksum=(sha256sum)
command -v sha256sum >/dev/null || checksum=(shasum -a 256)
"${checksum[@]}" "eigenfleet_${version}"_*_*.* >"eigenfleet_${version}.sha256"
