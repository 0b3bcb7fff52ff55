#!/bin/sh
# usage: make-image.sh IMAGE STAGE [P4_REPOSITORY]
#
# Makes a Debian 12 disk that boots by itself, with the files under STAGE added. `cargo xtask vm
# build` runs this as root. The disk is only ever written as a plain file, so no loop device is used.
set -eu
umask 022
image=$1 stage=$2 p4_repository=${3:-}
here=$(dirname "$(realpath "$0")")

work=$(mktemp --directory "$image.XXXXXX")
trap 'rm -rf --one-file-system "$work"' EXIT
trap 'exit 130' HUP INT TERM
chmod 755 "$work"
root=$work/root disk=$work/disk

# This machine's mirrors of Debian 12. If it has none, mmdebstrap takes Debian's own.
mirrors() {
    # shellcheck disable=SC2016 # apt expands these
    apt-get indextargets --format 'deb $(REPO_URI) $(RELEASE) main' \
        'Origin: Debian' 'Identifier: Packages' 'Component: main' |
        grep -E ' bookworm(-updates|-security)? main$' | sort -u -k3
}

bootstrap() {
    set -- bookworm "$root"
    mirrors >"$work/mirrors"
    if grep -q ' bookworm main$' "$work/mirrors"; then
        set -- "$@" "$work/mirrors"
    fi
    if [ -n "$p4_repository" ]; then
        /usr/lib/apt/apt-helper download-file "${p4_repository%/}/Release.key" "$P4_KEY" || {
            echo "$p4_repository lacks Release.key or is out of reach; see docs/development.md" >&2
            exit 1
        }
        set -- "$@" --hook-directory="$here/p4" --include=p4lang-bmv2,p4lang-p4c
    fi
    # Proxies and the like serve the build only: configure.sh removes them from the image.
    apt-config dump --no-empty Acquire::http Acquire::https Acquire::Check-Date \
        Acquire::Check-Valid-Until >"$work/apt.conf"
    # With its own mount namespace, not even a killed build leaves /dev mounted under $work.
    mmdebstrap --mode=unshare --variant=apt --architectures=amd64 \
        --aptopt="$work/apt.conf" --dpkgopt=force-unsafe-io \
        --include="$(grep '^[a-z]' "$here/packages")" \
        --customize-hook='"$HERE/configure.sh" "$1" "$STAGE"' "$@"
}

# One partition from 1 MiB on. GRUB's first stage goes in the boot record, before the partition
# table, and expects the rest of itself in the sectors that follow.
write_disk() {
    truncate --size=8G "$disk"
    echo 'start=2048, type=linux, bootable' | sfdisk --quiet "$disk"
    dd if="$root/usr/lib/grub/i386-pc/boot.img" of="$disk" bs=440 count=1 conv=notrunc status=none
    dd if="$root/boot/grub/core.img" of="$disk" bs=512 seek=1 conv=notrunc status=none
    mke2fs -q -t ext4 -L ringway -E offset=1048576 -d "$root" "$disk" 8191M
}

export HERE="$here" STAGE="$stage" P4_REPOSITORY="$p4_repository" P4_KEY="$work/p4lang.asc"
bootstrap
write_disk
chown --reference="$stage" "$disk"
mv "$disk" "$image"
