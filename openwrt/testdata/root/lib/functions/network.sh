# shellcheck shell=dash
# A model of netifd's answers. A network is up unless /tmp/down.NAME exists; if that says "carrier", it was not switched off.
answer() {
	export "$1="
	[ ! -e "/tmp/down.$2" ] && [ -n "$3" ] && export "$1=$3"
}
ubus() { [ ! -e "/tmp/down.${2##*.}" ] || grep -q carrier "/tmp/down.${2##*.}" || echo '"autostart": false'; }
network_get_device() { answer "$1" "$2" "$(uci -q get "network.$2.device")"; }
network_get_physdev() { export "$1=$(uci -q get "network.$2.device")"; }
network_get_subnets() { answer "$1" "$2" "$(uci -q get "network.$2.ipaddr" | sed '/\//!s|$|/24|')"; }
network_get_subnets6() { answer "$1" "$2" "$(uci -q get "network.$2.ip6addr")"; }
