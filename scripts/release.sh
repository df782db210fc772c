#!/usr/bin/env bash
# Builds the release archives, a .deb and an .rpm for each Linux target, and their checksums.
#
#   scripts/release.sh VERSION [OS/ARCH...]
#
# Without targets it builds all of them. The files go to $DIST (default: dist
# in the checkout). $MAINTAINER is whom the packages name, as "Name <address>".
# Needs Go, tar and, for Windows, zip.
set -euo pipefail
umask 022
nfpm_version=v2.48.0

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
# The caller's own flags come last, so they can turn this off and reuse a build cache.
GOFLAGS="-trimpath $(go env GOFLAGS)"
export GOFLAGS CGO_ENABLED=0

# package NAME ARCH makes the Linux packages of the files in $stage/NAME.
package() {
	# A package's version begins with a digit, and ~ sorts 1.0.0~rc1 before 1.0.0.
	local number format
	number=$(tr _- '~~' <<<"${version#v}")
	[[ $number == [0-9]* ]] || number=0~$number
	export MAINTAINER=${MAINTAINER:-The eigenfleet authors <eigenfleet@example.org>}
	printf 'eigenfleet (%s) stable; urgency=medium\n\n  * Release %s. See docs/guides/install.md to upgrade.\n\n -- %s  %s\n' \
		"$number" "$version" "$MAINTAINER" "$(LC_ALL=C date '+%a, %d %b %Y %T %z')" | gzip -9n >"$stage/changelog.gz"
	[[ -x $stage/nfpm ]] || GOBIN=$stage go install "github.com/goreleaser/nfpm/v2/cmd/nfpm@$nfpm_version"
	for format in deb rpm; do
		FILES=$stage/$1 CHANGELOG=$stage/changelog.gz PACKAGE_VERSION=$number PACKAGE_ARCH=$2 \
			"$stage/nfpm" package --config packaging/nfpm.yaml --target "$stage/$1.$format" >/dev/null
		mv "$stage/$1.$format" "$dist/"
		echo "$dist/$1.$format"
	done
}

for target; do
	os=${target%/*} arch=${target#*/}
	name=eigenfleet_${version}_${os}_${arch}
	mkdir "$stage/$name"
	GOOS=$os GOARCH=$arch go build -o "$stage/$name/" \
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
	if [[ $os == linux ]]; then
		package "$name" "$arch"
	fi
done

cd "$dist"
checksum=(sha256sum)
command -v sha256sum >/dev/null || checksum=(shasum -a 256)
"${checksum[@]}" "eigenfleet_${version}"_*_*.* >"eigenfleet_${version}.sha256"
