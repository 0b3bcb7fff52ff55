#!/bin/sh
# An mmdebstrap hook: moves the repository's key into the image under $1, and tries the programs.
set -eu
key=/etc/apt/keyrings/p4lang.asc

install -D --mode=644 "$P4_KEY" "$1$key"
echo "deb [signed-by=$key] $P4_REPOSITORY ./" >"$1/etc/apt/sources.list.d/p4lang.list"
chroot "$1" simple_switch_grpc --version
chroot "$1" p4c-bm2-ss --version
