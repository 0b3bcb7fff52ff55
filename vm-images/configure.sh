#!/bin/sh
# usage: configure.sh ROOT STAGE
#
# Turns the packages that mmdebstrap has installed under ROOT into Ringway's machine.
set -eu
root=$1 stage=$2

for files in "$(dirname "$0")/files" "$stage"; do
    tar --create --directory="$files" --owner=0 --group=0 --mode=u+w,go=u,go-w . |
        tar --extract --directory="$root" --keep-directory-symlink --no-overwrite-dir
done

chroot "$root" sh -eu <<'INSIDE'
ringway --version

useradd --create-home --shell /bin/bash --groups sudo ringway
echo ringway:ringway | chpasswd
ln -s /usr/local/share/ringway/* /home/ringway
printf 'Log in as ringway, with the password ringway.\n\n' >>/etc/issue

systemctl --quiet enable systemd-networkd.service
systemctl --quiet disable systemd-networkd-wait-online.service
ln -sf ../run/systemd/resolve/stub-resolv.conf /etc/resolv.conf

grub-mkimage --format=i386-pc --prefix='(,msdos1)/boot/grub' --output=/boot/grub/core.img \
    biosdisk part_msdos ext2 normal linux boot

rm /etc/apt/apt.conf.d/99mmdebstrap /etc/dpkg/dpkg.cfg.d/99mmdebstrap
INSIDE
