# shellcheck shell=bash disable=SC2154
# A recipe for prepare.sh: the kernel of a guest as poor as a Yun.
unpack linux-source-6.1 source
mkdir linux
tar -xf source/usr/src/linux-source-6.1.tar.xz -C linux --strip-components=1
build=(make -s -C linux ARCH=mips CROSS_COMPILE=mips-linux-gnu-)
"${build[@]}" KCONFIG_ALLCONFIG="$here/mips.config" allnoconfig
# Kconfig drops an option silently when its dependencies are not met.
if grep '^CONFIG' "$here/mips.config" | grep -vxFf linux/.config; then
	echo "the kernel's configuration lacks the options above" >&2
	exit 1
fi
"${build[@]}" -j"$(nproc)" vmlinux
mips-linux-gnu-strip -o out/kernel linux/vmlinux
