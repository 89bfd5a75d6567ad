# shellcheck shell=dash
# A model of netifd's answers. A network is up unless /tmp/down.NAME exists.
answer() {
	export "$1="
	[ ! -e "/tmp/down.$2" ] && [ -n "$3" ] && export "$1=$3"
}
network_get_device() { answer "$1" "$2" "$(uci -q get "network.$2.device")"; }
network_get_physdev() { network_get_device "$@"; }
network_get_subnets() { answer "$1" "$2" "$(uci -q get "network.$2.ipaddr" | sed '/\//!s|$|/24|')"; }
network_get_subnets6() { answer "$1" "$2" "$(uci -q get "network.$2.ip6addr")"; }
