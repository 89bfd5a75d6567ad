# shellcheck shell=bash disable=SC2154
# A recipe for prepare.sh: a Debian guest with systemd and simulated radios.
sources=(/etc/apt/sources.list.d/debian.sources)
[[ -f ${sources[0]} ]] || sources=(/etc/apt/sources.list)
# In a mount namespace, so that a failure leaves nothing mounted.
unshare --mount mmdebstrap --quiet --mode=root --variant=essential \
	--include=systemd-sysv,init-system-helpers,dbus,iproute2,iw,kmod,iputils-ping,procps \
	bookworm root "${sources[@]}"

unpack "$(apt-cache depends linux-image-amd64 | awk '/Depends: linux-image/ { print $2; exit }')" linux
release=$(basename linux/lib/modules/*)
cp "linux/boot/vmlinuz-$release" out/kernel
depmod -b linux "$release"

# modules ROOT NAME... copies modules, and those that they need, below ROOT.
modules() {
	local root=$1
	shift
	mkdir -p "$root/lib/modules/$release"
	cp "linux/lib/modules/$release"/modules.{order,builtin*} "$root/lib/modules/$release"
	modprobe -d linux -S "$release" -C /dev/null --show-depends -a "$@" |
		sed -n 's|^insmod .*/linux/\(lib/[^ ]*\).*|\1|p' | sort -u |
		(cd linux && xargs cp --parents -t "../$root")
	depmod -b "$root" "$release"
}
modules root/usr mac80211_hwsim veth tun bridge virtio_net sch_htb sch_fq_codel autofs4 ccm gcm cmac ctr

# The initrd mounts the disk, and adds to it whatever a test has appended under /extra.
boot=(virtio_pci virtio_blk crc32c_generic ext4)
modules initrd "${boot[@]}"
install -D /bin/busybox initrd/bin/busybox
cat >initrd/init <<INIT
#!/bin/busybox sh
busybox mkdir -p /dev /disk
busybox mount -t devtmpfs dev /dev
busybox modprobe -a ${boot[*]}
busybox mount -t ext4 /dev/vda /disk
busybox cp -R /extra/. /disk
exec busybox switch_root /disk /sbin/init
INIT
chmod +x initrd/init
(cd initrd && find . | cpio --quiet -o -H newc) >out/initrd

echo debian >root/etc/hostname
mke2fs -q -t ext4 -d root out/disk 600M
