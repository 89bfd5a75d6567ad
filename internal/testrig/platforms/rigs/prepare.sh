#!/usr/bin/env bash
# Prepares what `make test-platforms` boots, and keeps it in the user's cache.
# Usage: prepare.sh [tools] [mips] [debian]; all three without arguments.
# Needs root, on Debian 12. It starts no service and loads no module.
set -euo pipefail

here=$(cd "$(dirname "$0")" && pwd)
cache=${XDG_CACHE_HOME:-$HOME/.cache}/hopd/platforms
mkdir -p "$cache"

tools() {
	local packages=(qemu-system-mips qemu-system-x86 gcc-mips-linux-gnu gcc libc6-dev make flex bison bc
		xz-utils cpio kmod e2fsprogs mmdebstrap busybox-static)
	dpkg -s "${packages[@]}" >/dev/null 2>&1 && return
	apt-get update -qq
	DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends \
		-o DPkg::Lock::Timeout=300 "${packages[@]}"
}

# unpack PACKAGE DIRECTORY extracts a package without installing it.
unpack() {
	apt-get download -qq -o APT::Sandbox::User=root "$1"
	dpkg -x "$1"_*.deb "$2"
}

# cached NAME runs the recipe NAME.sh in a scratch directory, unless no NAME.* file has changed.
# The recipe leaves its results in ./out.
cached() {
	local name=$1 stamp
	stamp=$(cat "$here/$name".* | sha256sum)
	[[ $(cat "$cache/$name/stamp" 2>/dev/null) == "$stamp" ]] && return
	echo "Building the $name guest in $cache/$name; this takes some minutes, once."
	local scratch=$cache/$name.scratch
	rm -rf --one-file-system "$scratch"
	mkdir -p "$scratch/out"
	# shellcheck source=/dev/null
	(cd "$scratch" && source "$here/$name.sh")
	echo "$stamp" >"$scratch/out/stamp"
	rm -rf "${cache:?}/$name"
	mv "$scratch/out" "$cache/$name"
	rm -rf --one-file-system "$scratch"
}

(($#)) || set -- tools mips debian
for step; do
	case $step in
	tools) tools ;;
	mips | debian) cached "$step" ;;
	*)
		echo "prepare.sh: unknown step $step; use tools, mips or debian" >&2
		exit 2
		;;
	esac
done
