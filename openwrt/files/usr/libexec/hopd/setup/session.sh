# shellcheck shell=dash disable=SC2154
# Whether hopd-setup's changes may cut off the connection that it is run from. In doubt they may.

# Prints CLIENT SERVER. Telnet sets no variable, so then any login might be this one.
logins() {
	if [ -n "$SSH_CONNECTION" ]; then
		echo "$SSH_CONNECTION" | awk '{ print $1, $3 }'
	else
		netstat -tn 2>/dev/null | awk '$6 == "ESTABLISHED" && $4 ~ /:(22|23|7681)$/ {
			sub(/:[0-9]+$/, "", $4); sub(/:[0-9]+$/, "", $5); print $5, $4 }'
	fi | sed 's/::ffff:\([0-9]*\.\)/\1/g'
}

# route_to ADDRESS prints DEVICE NEXT_HOP. Before LEDE there is no ip command.
route_to() {
	case $1 in *%*) echo "${1#*%} ${1%\%*}" && return ;; esac
	ip route get "$1" 2>/dev/null | awk -v hop="$1" '
		{ for (i = 1; i < NF; i++) if ($i == "via") hop = $(i + 1); else if ($i == "dev") device = $(i + 1) }
		END { if (device == "") exit 1; print device, hop }' ||
		route -n | awk -v to="$1" '
			function number(address,    part) { split(address, part, "."); return ((part[1] * 256 + part[2]) * 256 + part[3]) * 256 + part[4] }
			/^[0-9]/ && to !~ /:/ {
				size = 65536 * 65536 - number($3)
				if (number(to) - number(to) % size != number($1) || best && size >= best) next
				best = size
				found = $8 " " ($2 == "0.0.0.0" ? to : $2)
			}
			END { print found }'
}

# mac_of ADDRESS
mac_of() {
	{ cat /proc/net/arp && ip -6 neigh show; } 2>/dev/null | awk -v address="$1" '$1 == address' | grep -o '\(..:\)\{5\}..' | head -n 1
}

# ports_towards BRIDGE MAC prints the port behind which the bridge has seen it, or else all.
ports_towards() {
	local bridge=/sys/class/net/$1 number port
	# An entry has 16 bytes: the address, then the port's number.
	number=$(hexdump -v -e '16/1 "%02x:" "\n"' "$bridge/brforward" 2>/dev/null | sed -n "s/^${2:-none}:\(..\).*/\1/p" | head -n 1)
	for port in $(names_in "$bridge/brif"); do
		[ -n "$number" ] && [ $((0x$number)) != $(($(cat "$bridge/brif/$port/port_no"))) ] || echo "$port"
	done
}

# devices_towards DEVICE MAC prints it, and what carries its frames.
devices_towards() {
	local lower
	echo "$1"
	if [ -d "/sys/class/net/$1/brif" ]; then
		ports_towards "$1" "$2"
	else
		ls "/sys/class/net/$1/" | sed -n 's/^lower_//p'
	fi | while read -r lower; do devices_towards "$lower" "$2"; done
}

# values FILE PATTERN prints those of the matching lines of a listing.
values() {
	sed -n "s/^$2=//p" "$DRAFT/$1" | tr -d "'" | tr ' ' '\n' | sed 's|/.*||' | xargs
}

session_risk() {
	logins | while read -r client server; do
		# shellcheck disable=SC2046
		risk_to "$server" $(route_to "$client")
	done | head -n 1
}

# risk_to SERVER DEVICE NEXT_HOP
risk_to() {
	local addresses='network\.[A-Za-z0-9_]*\.ip6\{0,1\}addr' devices='network\.hopd_[A-Za-z0-9_]*\.\(device\|ifname\)'
	local before after device
	before=$(values before "$addresses") after=$(values after "$addresses")
	if has "$(without "$before" "$after")" "$1"; then
		echo "it leads to $1, which the router will no longer have. It will have: $(without "$after" 127.0.0.1)"
		return
	fi
	if [ -z "$2" ]; then
		! is_changed network && ! is_changed wireless || echo "it is not known where it enters"
		return
	fi
	before=$(values before "$devices") after=$(values after "$devices")
	for device in $(devices_towards "$2" "$(mac_of "$3")"); do
		if [ "$device" = lo ]; then
			continue
		elif has "$(without "$after" "$before")" "$device"; then
			echo "it enters by $device, which becomes a port of the mesh"
		elif is_wireless "$device" && restarts_radios; then
			echo "it enters by $device, and the radios restart"
		elif { has "$before" "$device" || grep -qs "^interface \"$device\"" $GENERATED_FILE; } && disturbs_mesh; then
			echo "it comes through the mesh, by $device"
		fi
	done
}

# Without procd, any reload of the network does.
restarts_radios() {
	is_changed wireless || { is_changed network && [ ! -e /sbin/procd ]; }
}

# True if the key or any value goes away. A list that only grows is harmless.
disturbs_mesh() {
	[ -n "$new_secret" ] || awk '
		/^. (hopd\.|network\.hopd_|firewall\.hopd_)/ && !/\.(name|enabled|capacity|check)=/ {
			gsub(/\047/, ""); sub(/=/, " ")
			for (i = 3; i <= NF; i++) if ($1 == "-") gone[$2, $i] = 1; else delete gone[$2, $i]
		}
		END { for (entry in gone) exit 0; exit 1 }' "$DRAFT/changes"
}
