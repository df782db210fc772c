#!/bin/sh
# Makes the service's user before the files are unpacked, since the config belongs to its group.
set -e

getent group eigenfleet >/dev/null || groupadd --system eigenfleet
getent passwd eigenfleet >/dev/null ||
	useradd --system --gid eigenfleet --home-dir /var/lib/eigenfleet --no-create-home --shell /usr/sbin/nologin eigenfleet
