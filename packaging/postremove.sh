#!/bin/sh
# Keeps the store and the user who owns it, even on a purge: they may hold years of learning.
set -e

case "$1" in
remove | purge | 0)
	if [ -d /run/systemd/system ]; then
		systemctl daemon-reload || true
	fi
	if [ -d /var/lib/eigenfleet ]; then
		echo "The store in /var/lib/eigenfleet is kept. Delete it if you no longer need it."
	fi
	;;
esac
