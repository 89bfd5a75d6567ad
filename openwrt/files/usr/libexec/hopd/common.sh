# shellcheck shell=dash disable=SC2034
# What the package's scripts share. All of them must run on 12.09's busybox 1.19.

PROGRAM=/usr/sbin/hopd
HCL_FILE=/etc/hopd/hopd.hcl
UCI_FILE=/etc/config/hopd
GENERATED_FILE=/var/etc/hopd.hcl
# Secrets stay out of UCI, which LuCI shows to read-only logins and reload_config copies to /var/run.
KEY_DIR=/etc/hopd/keys

# hopd has the same rule, in cmd/hopd/uci.go.
uci_decides() {
	! grep -qsv '^[[:space:]]*\(#.*\)\{0,1\}$' $HCL_FILE
}

is_on() {
	case $1 in 1 | on | true | yes | enabled) return 0 ;; esac
	return 1
}

is_secret() {
	case $1 in *[!0-9a-fA-F]*) return 1 ;; esac
	[ ${#1} = 64 ]
}

# store_secret FILE SECRET leaves either the old file or the whole new one.
store_secret() (
	umask 077
	mkdir -p "${1%/*}" && echo "$2" >"${1%/*}/.new$$" && mv "${1%/*}/.new$$" "$1"
)
