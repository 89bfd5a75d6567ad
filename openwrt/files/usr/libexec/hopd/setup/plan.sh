# shellcheck shell=dash disable=SC2154
# What hopd-setup drafts for its arguments.

KEY_NAME=setup
ZONE=hopd
PRIVATE_NETWORKS='10.0.0.0/8 100.64.0.0/10 169.254.0.0/16 172.16.0.0/12 192.168.0.0/16 fc00::/7'

is_ipv4() {
	echo "$1" | awk -F. '{ for (i = 1; i <= 4; i++) if (NF != 4 || NR > 1 || $i !~ /^(0|[1-9][0-9]*)$/ || $i + 0 > 255) exit 1 }'
}

plan() {
	local each main networks=
	# Before 21.02 a network names its device as ifname.
	local device_option=device
	[ -z "$(get network.loopback.ifname)" ] || device_option=ifname

	[ -e $UCI_FILE ] || fail "$UCI_FILE is missing; install the package again"
	main=$(sections hopd hopd | head -n 1)
	[ -n "$main" ] || { main=hopd.main && draft set $main=hopd; }
	[ -z "$name" ] || change "$main.name" "$name"
	add_to "$main.key" $KEY_NAME

	plan_address
	for each in $ports; do plan_port "$each"; done
	for each in $radios; do plan_radio "$each"; done
	own firewall.hopd_zone zone name=$ZONE "network=${networks# }" input=ACCEPT output=ACCEPT forward=ACCEPT
	plan_lan
	[ -z "$gateway" ] || plan_gateway "${uplink:-wan}"
	[ -e /sbin/procd ] || plan_closed_zones
	[ -z "$names" ] || plan_names
	for each in $resolvers; do add_server "$each"; done
}

# On the loopback the address outlives any one link.
plan_address() {
	own network.hopd_address interface $device_option=lo proto=static \
		"ipaddr=$address4" "netmask=${address4:+255.255.255.255}" "ip6addr=${address6:+$address6/128}"
	[ -z "$address4" ] || add_to "$main.announce" "$address4/32"
	[ -z "$address6" ] || add_to "$main.announce" "$address6/128"
}

# join NETWORK [OPTION=VALUE...] makes a network for each link: a bridge would hide the links from hopd.
join() {
	local network=$1
	shift
	own "network.$network" interface proto=none "$@"
	own "hopd.$network" interface "network=$network"
	networks="$networks $network"
}

plan_port() {
	local port=$1 section option entry
	[ -d "/sys/class/net/$port" ] && [ "$port" != lo ] ||
		fail "there is no port $port; this router has: $(without "$(names_in /sys/class/net)" lo)"
	[ ! -d "/sys/class/net/$port/brif" ] || fail "$port is a bridge; name one of its ports: $(names_in "/sys/class/net/$port/brif")"
	! is_wireless "$port" || fail "$port belongs to a radio; name that with --radio"
	for section in $(sections network | grep -v '\.hopd_'); do
		for option in ports ifname device; do
			for entry in $(get "$section.$option"); do
				# A bridge's VLAN writes its ports as in lan1:u*.
				[ "${entry%%:*}" = "$port" ] || continue
				take_from "$section.$option" "$entry"
				[ -n "$(get "$section.$option")" ] || warn "$(get "$section.name" || echo "${section#*.}") is left without a port."
			done
		done
	done
	join "hopd_$(echo "$port" | tr '.-' '__')" "$device_option=$port"
}

# shellcheck disable=SC2011 # the kernel's names have no spaces
names_in() {
	ls "$1" | xargs
}

is_wireless() {
	[ -e "/sys/class/net/$1/phy80211" ] || [ -d "/sys/class/net/$1/wireless" ]
}

plan_radio() {
	local radio=$1 section=wireless.hopd_$1 was_off='' usual
	[ "$(get "wireless.$radio")" = wifi-device ] ||
		fail "there is no radio $radio; this router has: $(sections wireless wifi-device | sed 's/.*\.//' | xargs | grep . || echo none)"
	case $(get "wireless.$radio.band" || get "wireless.$radio.hwmode") in
	5g | 11a | 11na) usual=36 ;;
	6g | 60g | 11ad) usual= ;;
	*) usual=1 ;;
	esac
	[ -n "$channel$usual" ] || misuse "$radio needs a --channel"
	case $usual:$channel in
	1:?* | 36:?*) [ $((channel > 14)) = $((usual > 14)) ] || misuse "channel $channel is not in the band of $radio" ;;
	esac
	change "wireless.$radio.channel" "${channel:-$usual}"
	if is_on "$(get "wireless.$radio.disabled")"; then
		was_off=1
		change "wireless.$radio.disabled" 0
	fi
	plan_other_users "$radio" "$was_off$adhoc"

	if [ -n "$adhoc" ]; then
		# A fixed BSSID keeps the cell from splitting.
		own "$section" wifi-iface mode=adhoc "ssid=$mesh_id" bssid=02:68:6f:70:64:00 mesh_id= mesh_fwding=
	else
		own "$section" wifi-iface mode=mesh "mesh_id=$mesh_id" mesh_fwding=0 ssid= bssid=
	fi
	own "$section" wifi-iface "device=$radio" "network=hopd_$radio" "encryption=$(get "$section.encryption" || echo none)"
	[ "$(get "$section.encryption")" != none ] ||
		warn "the link on $radio is not encrypted. The key guards the routes, but anyone in range can reach this router and its LAN."
	# hopd needs no address there, but a Yun's dnsmasq does not start without one.
	join "hopd_$radio" ${address4:+proto=static} "ipaddr=$address4" "netmask=${address4:+255.255.255.255}"
	# At boot this turns a Yun that has joined no network back into an access point.
	comment_out_at_boot wifi-live-or-reset
}

# plan_other_users RADIO ALONE. Switching a radio on must not bring up the factory's
# open access point, and few drivers can combine ad hoc mode with another.
plan_other_users() {
	local section
	for section in $(sections wireless wifi-iface | grep -v '\.hopd_'); do
		[ "$(get "$section.device")" = "$1" ] && ! is_on "$(get "$section.disabled")" || continue
		if [ -n "$2" ]; then
			change "$section.disabled" 1
		elif [ "$(get "$section.mode")" = sta ]; then
			warn "$1 is also a client of $(get "$section.ssid"), which decides its channel."
		fi
	done
}

# zone_of NETWORK prints the path of its firewall zone.
zone_of() {
	local section
	for section in $(sections firewall zone); do
		has "$(get "$section.network" || get "$section.name")" "$1" && echo "$section" && return
	done
	return 1
}

plan_lan() {
	local zone factory
	if [ "$(get network.lan)" != interface ]; then
		[ -z "$lan" ] || fail "/etc/config/network has no interface lan"
		return
	fi
	[ -z "$lan" ] || plan_lan_address
	case $(get network.lan.ipaddr) in
	192.168.1.* | 192.168.240.*) # OpenWrt's, and the Yun's
		factory="the LAN has the factory prefix $(get network.lan.ipaddr | cut -d. -f1-3).0/24"
		if [ -z "$lan" ]; then
			warn "$factory, as other routers will. It is not announced, so its hosts cannot use the mesh. Give it its own, as in --lan 192.168.3.1/24."
			return
		fi
		warn "$factory. Any router on the way that still has it too will keep the replies to this LAN."
		;;
	esac
	add_to "$main.announce" lan
	zone=$(zone_of lan) || return 0
	zone=$(get "$zone.name")
	own firewall.hopd_from_lan forwarding "src=$zone" dest=$ZONE
	own firewall.hopd_to_lan forwarding src=$ZONE "dest=$zone"
}

plan_lan_address() {
	local address=${lan%%/*} bits=24 netmask
	[ "$address" = "$lan" ] || bits=${lan#*/}
	is_ipv4 "$address" && netmask=$(echo "$address.$bits" | awk -F. '
		$5 !~ /^[0-9]+$/ || NF != 5 || $5 < 8 || $5 > 30 { exit 1 }
		{
			size = 1
			for (bit = $5 + 0; bit < 32; bit++) size *= 2
			host = ((($1 * 256 + $2) * 256 + $3) * 256 + $4) % size
			if (host == 0 || host == size - 1) exit 1
			mask = 65536 * 65536 - size
			printf "%d.%d.%d.%d", mask / 16777216, mask / 65536 % 256, mask / 256 % 256, mask % 256
		}') || misuse "--lan $lan: give the router's address in its LAN, such as 192.168.3.1/24"
	[ "$(get network.lan.proto)" = static ] || fail "the LAN has no fixed address to change; leave out --lan"
	[ "$(get network.lan.ipaddr)" != "$address/$bits" ] || return 0
	change network.lan.ipaddr "$address"
	change network.lan.netmask "$netmask"
}

plan_gateway() {
	local zone port
	[ "$(get "network.$1")" = interface ] || fail "/etc/config/network has no interface $1; name the uplink with --uplink"
	for port in $ports; do
		! has "$(get "network.$1.hopd_took_$device_option")" "$port" || fail "$port is the uplink, and cannot be a port of the mesh too"
	done
	zone=$(zone_of "$1") || fail "the uplink $1 is in no firewall zone; put it into one that masquerades"
	is_on "$(get "$zone.masq")" || change "$zone.masq" 1
	own firewall.hopd_to_uplink forwarding src=$ZONE "dest=$(get "$zone.name")"
	plan_not_private "$(get "$zone.name")"
	own hopd.hopd_gateway gateway "network=$1"
	[ -z "$capacity" ] || put hopd.hopd_gateway.capacity "$capacity"
	[ -z "$checks" ] || put hopd.hopd_gateway.check "$checks"
	[ -n "$(get hopd.hopd_gateway.check)" ] || warn "without --check, the mesh will not notice a failure beyond the uplink's cable."
}

# plan_not_private ZONE. The mesh is offered the Internet, not the home that the uplink is plugged into.
plan_not_private() {
	local prefix count=0
	if [ ! -e /lib/firewall/core.sh ]; then
		reject_towards "$1" hopd_not_private "$PRIVATE_NETWORKS"
		return
	fi
	# 12.09's first firewall, in shell, takes one prefix for a rule.
	for prefix in $PRIVATE_NETWORKS; do
		count=$((count + 1))
		reject_towards "$1" "hopd_not_private$count" "$prefix"
	done
}

# reject_towards ZONE SECTION PREFIXES keeps the prefixes that the operator has put there instead.
reject_towards() {
	own "firewall.$2" rule name=hopd-not-private src=$ZONE "dest=$1" proto=all target=REJECT "dest_ip=$(get "firewall.$2.dest_ip" || echo "$3")"
}

# On 12.09 a zone that forwards within itself also forwards to every other.
plan_closed_zones() {
	local section zone open=$ZONE
	for section in $(sections firewall forwarding); do
		case $section in *.hopd_*) has "$owned" "$section" || continue ;; esac
		[ "$(get "$section.src")" != $ZONE ] || open="$open $(get "$section.dest")"
	done
	for section in $(sections firewall zone); do
		zone=$(get "$section.name") && ! has "$open" "$zone" || continue
		own "firewall.hopd_not_to_$(echo "$zone" | tr '.-' '__')" rule src=$ZONE "dest=$zone" proto=all target=REJECT
	done
}

plan_names() {
	local section
	section=$(sections hopd names | head -n 1)
	[ -n "$section" ] || { section=hopd.names && draft set $section=names; }
	change "$section.enabled" 1
	# Otherwise dnsmasq would ask upstream for what the hosts file lacks, such as a router's IPv6 address.
	add_server "/$(get "$section.domain" || echo mesh)/"
}

add_server() {
	local dnsmasq
	dnsmasq=$(sections dhcp dnsmasq | grep -m 1 .) || fail "--names and --dns need dnsmasq"
	add_to "$dnsmasq.server" "$1"
}
