#!/bin/sh
# An mmdebstrap hook: adds the P4 project's repository, before any package is installed under $1.
set -eu
list=$1/etc/apt/sources.list.d/p4lang.list

echo "deb [signed-by=$P4_KEY] $P4_REPOSITORY ./" >"$list"
# Packages for Debian 11 need its libraries. Whatever Debian 12 has as well is newer there, and wins.
case ${P4_REPOSITORY%/} in */Debian_11)
    grep -rh ' bookworm main$' "$1"/etc/apt/sources.list* |
        sed 's/ bookworm main$/ bullseye main/' >"$1/etc/apt/sources.list.d/bullseye.list"
esac
