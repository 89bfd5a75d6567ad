# shellcheck shell=dash
# hopd-setup's draft: changes to UCI that nothing else sees until they are committed.
#
# What undoing needs is kept in UCI itself, so that it survives backups and edits.
# A section named hopd_* is ours. In any other, these options are notes:
#   hopd_was_OPTION     "=" and the former value
#   hopd_added_OPTION   the entries that we put into a list
#   hopd_took_OPTION    those that we took out

CONFIGS="network wireless firewall dhcp hopd"
RC_LOCAL=/etc/rc.local

# has LIST WORD
has() {
	case " $1 " in *" $2 "*) return 0 ;; esac
	return 1
}

# without LIST WORDS
without() {
	local word rest=
	for word in $1; do
		has "$2" "$word" || rest="${rest:+$rest }$word"
	done
	echo "$rest"
}

draft() {
	uci -q -P "$DRAFT" "$@"
}

get() {
	draft get "$1"
}

# sections CONFIG [TYPE] prints their paths.
sections() {
	draft -X show "$1" | sed -n "s/^\($1\.[A-Za-z0-9_]*\)=${2:-.*}\$/\1/p"
}

# put PATH VALUE deletes the option if there is no value.
put() {
	local entry
	draft delete "$1"
	case ${1##*.}:$2 in
	*:) ;;
	ports:* | announce:* | key:* | check:* | server:* | dest_ip:* | ipaddr:*/*)
		for entry in $2; do draft add_list "$1=$entry"; done
		;;
	*) draft set "$1=$2" || fail "uci refuses to set $1" ;;
	esac
}

# own SECTION TYPE [OPTION=VALUE...] keeps any other options that the operator has given it.
own() {
	local section=$1 setting
	draft set "$section=$2" || fail "uci refuses to make $section"
	owned="$owned $section"
	shift 2
	for setting; do put "$section.${setting%%=*}" "${setting#*=}"; done
}

# note KIND PATH prints the path of that note.
note() {
	echo "${2%.*}.hopd_$1_${2##*.}"
}

# change PATH VALUE is for a section that is not ours, as are the next two.
change() {
	local was
	was=$(get "$1")
	[ "$was" != "$2" ] || return 0
	put "$(note was "$1")" "=$was"
	put "$1" "$2"
}

add_to() {
	! has "$(get "$1")" "$2" || return 0
	draft add_list "$(note added "$1")=$2"
	put "$1" "$(get "$1") $2"
}

take_from() {
	draft add_list "$(note took "$1")=$2"
	put "$1" "$(without "$(get "$1")" "$2")"
}

take_back() {
	local config path option noted now
	for config in $CONFIGS; do
		for path in $(draft -X show "$config" | sed -n 's/^\([a-z]*\.[A-Za-z0-9_]*\.hopd_\(was\|added\|took\)_[a-z0-9_]*\)=.*/\1/p'); do
			option=${path%.*}.${path#*.hopd_*_}
			noted=$(get "$path") now=$(get "$option")
			case ${path##*.} in
			hopd_was_*) put "$option" "${noted#=}" ;;
			hopd_added_*) put "$option" "$(without "$now" "$noted")" ;;
			hopd_took_*) put "$option" "$(without "$noted $(without "$now" "$noted")" "")" ;;
			esac
			draft delete "$path"
		done
	done
	[ ! -e $RC_LOCAL ] || sed 's/^#hopd-setup# //' $RC_LOCAL >"$DRAFT/rc.local"
}

# comment_out_at_boot COMMAND
comment_out_at_boot() {
	[ ! -e $RC_LOCAL ] || sed -i "s/^$1/#hopd-setup# &/" "$DRAFT/rc.local"
}

listing() {
	local config
	for config in $CONFIGS; do draft -X show "$config"; done
	[ ! -e "$1" ] || sed "s|^|$RC_LOCAL: |" "$1"
}

open_draft() {
	local config
	for config in $CONFIGS; do
		[ -z "$(uci -q changes "$config")" ] || fail "there are uncommitted changes; first run: uci commit $config, or: uci revert $config"
		[ ! -e "/etc/config/$config" ] || uci -q export "$config" >/dev/null || fail "uci cannot read /etc/config/$config; mend its syntax"
	done
	DRAFT=$(mktemp -d /tmp/hopd-setup.XXXXXX) || fail "cannot write to /tmp"
	trap 'rm -rf "$DRAFT"' EXIT
	trap 'exit 1' HUP INT TERM
	owned=
	fingerprint >"$DRAFT/fingerprint"
	listing $RC_LOCAL >"$DRAFT/before"
}

fingerprint() {
	local config
	for config in $CONFIGS; do uci -q export "$config"; done | md5sum
}

# Drops those of our sections that are no longer wanted, and lists the changes.
close_draft() {
	local config section
	for config in $CONFIGS; do
		for section in $(sections "$config" | grep '\.hopd_'); do
			has "$owned" "$section" || draft delete "$section"
		done
	done
	listing "$DRAFT/rc.local" >"$DRAFT/after"
	awk -f /usr/libexec/hopd/setup/changes.awk "$DRAFT/before" "$DRAFT/after" >"$DRAFT/changes"
}

is_changed() {
	grep -q "^. $1[.:]" "$DRAFT/changes"
}

commit_draft() {
	local config
	[ "$(fingerprint)" = "$(cat "$DRAFT/fingerprint")" ] || fail "the settings were changed meanwhile; run this again"
	for config in $CONFIGS; do
		is_changed "$config" || continue
		draft export "$config" >"$DRAFT/$config.new" && uci import "$config" <"$DRAFT/$config.new" ||
			fail "cannot write /etc/config/$config; make room, and run this again"
	done
	! is_changed $RC_LOCAL || cat "$DRAFT/rc.local" >$RC_LOCAL
}
