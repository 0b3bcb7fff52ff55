#!/bin/sh
# Runs in the machine, from the disk that `cargo xtask vm test` attaches. Beside it are files/, a
# piece of the host's file tree, and plan, a list of calls of `share` and `check`.
#
# The second serial port gets "kernel VERSION", and then for each test what it printed, every line
# after "| ", and "exit STATUS".
set -eu
disk=$(dirname "$0")
stty -F /dev/ttyS1 raw -echo clocal
exec 3>/dev/ttyS1

# A test that skips for want of these would hide a broken image.
export RINGWAY_REQUIRE_MININET=1 RINGWAY_REQUIRE_TOOLS=1 HOME=/root
# A crashed kernel ends the run at once.
sysctl --quiet kernel.panic_on_oops=1 kernel.panic=-1
# QEMU translates a program anew for every address at which it is loaded.
sysctl --quiet kernel.randomize_va_space=0

# share PATH: makes a file or folder appear, read-only, where the host has it.
share() {
    mkdir -p "$(dirname "$1")"
    if [ -d "$disk/files$1" ]; then mkdir -p "$1"; else touch "$1"; fi
    mount --bind --read-only "$disk/files$1" "$1"
}

# check FOLDER COMMAND...: runs one test.
check() {
    log=$(mktemp) status=0
    timeout --verbose --kill-after=10 600 env --chdir "$@" </dev/null >"$log" 2>&1 3>&- || status=$?
    awk '{ print "| " $0 }' "$log" >&3
    echo "exit $status" >&3
}

echo "kernel $(uname --kernel-release)" >&3
# shellcheck source=/dev/null
. "$disk/plan"
# Closing the port waits until all has been sent.
exec 3>&-
