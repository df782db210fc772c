#!/bin/sh
# Stops the service, unless this is an upgrade. For a removal dpkg passes "remove", and rpm 0.
set -e

case "$1" in
remove | 0)
	if [ -d /run/systemd/system ]; then
		"$(command -v deb-systemd-invoke || echo systemctl)" stop eigenfleet.service || true
	fi
	rm -f /etc/systemd/system/multi-user.target.wants/eigenfleet.service
	;;
esac
