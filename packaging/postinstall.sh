#!/bin/sh
# Restarts the service if it is running. A first installation leaves it off, to be configured.
set -e

if [ -d /run/systemd/system ]; then
	systemctl daemon-reload || true
	# Debian's wrapper obeys the administrator's policy-rc.d.
	"$(command -v deb-systemd-invoke || echo systemctl)" try-restart eigenfleet.service || true
fi
case "$1,${2:-}" in
configure, | 1,) echo "Edit /etc/eigenfleet/eigenfleet.yaml, then run: systemctl enable --now eigenfleet" ;;
esac
