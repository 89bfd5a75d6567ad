# Reads `uci export hopd` and prints HCL. A section becomes the block of its
# type, and an option the setting of its name, so that hopd alone knows which
# there are. Every value is printed as a quoted string, and each line ends with
# its origin in UCI.
#
# $NETWORKS has a line for each network: its name, its device or "-", and its subnets.

BEGIN {
	print "# Generated from /etc/config/hopd. Edit that, and run reload_config."
	count = split(ENVIRON["NETWORKS"], lines, "\n")
	for (i = 1; i <= count; i++) {
		words = split(lines[i], word, " ")
		device[word[1]] = word[2]
		for (j = 3; j <= words; j++) subnets[word[1]] = subnets[word[1]] " " word[j]
	}
	# UCI's custom lets an option stand for a list, with spaces between the entries.
	LISTS = "^(announce|anycast|key|keys|on_demand|peers|check|allow|allow_local|deny|source|sources|exclude)$"
}

# A value may run over several lines.
{
	pending = pending $0
	if (tokenize(pending)) {
		pending = ""
		statement()
	} else pending = pending "\n"
}

END {
	end_section()
	if (has_babel) printf "babel { # hopd\n%s}\n", babel_lines
	exit failed
}

# Splits a line into token[1..tokens] as a shell would, unless a quote is still open.
function tokenize(text,    i, c, quoted, inside) {
	tokens = 0
	for (i = 1; i <= length(text); i++) {
		c = substr(text, i, 1)
		if (!quoted && (c == " " || c == "\t")) { inside = 0; continue }
		if (!inside) { token[++tokens] = ""; inside = 1 }
		if (c == "'") { quoted = !quoted; continue }
		if (c == "\\" && !quoted) c = substr(text, ++i, 1)
		token[tokens] = token[tokens] c
	}
	return !quoted
}

function statement(    name, entries, entry, i) {
	if (!tokens) return
	if (token[1] == "config") {
		end_section()
		type = token[2]
		section = "hopd." (tokens > 2 ? token[3] : "@" type "[" (seen[type] + 0) "]")
		seen[type]++
	} else if (token[1] == "option" || token[1] == "list") {
		name = token[2]
		if (name ~ /^hopd_/) return # hopd-setup's notes for its undo
		if (!(name in size)) { order[++options] = name; size[name] = 0 }
		is_list[name] = token[1] == "list" || name ~ LISTS
		if (name !~ LISTS) entry[entries = 1] = token[3]
		else entries = split(token[3], entry, " ")
		for (i = 1; i <= entries; i++) value[name, ++size[name]] = entry[i]
	}
}

# Returns an option's value, and keeps it from being passed on.
function take(name) {
	if (!(name in size)) return ""
	delete size[name]
	return value[name, 1]
}

function end_section(    name) {
	if (type != "" && type != "names" && take("enabled") !~ /^(0|off|false|no|disabled)$/) print_section()
	for (; options > 0; options--) delete size[order[options]]
}

function print_section(    label) {
	if (in_babel = type ~ /^babel(_key|_interface)?$/) has_babel = 1
	if (type !~ /^[a-z_]+$/) return refuse("", "there is no such type of section")
	if (type == "key") return refuse("", "put the secret in " ENVIRON["KEY_DIR"] "/NAME, and add: list key 'NAME' to the section hopd")
	if ("secret" in size) return refuse(".secret", "put it in " ENVIRON["KEY_DIR"] "/NAME, and give only that name here")
	if (type == "hopd") return print_main()
	if (type == "babel") return print_options("")
	if (type == "babel_key") return print_key(take("name"), ".name", 1)
	if (type == "redistribute") return print_block(type " " quote(take("protocol")))
	if (type !~ /^(interface|babel_interface|gateway)$/) return print_block(type)

	if (("network" in size) == ("device" in size)) return refuse("", "give either network or device")
	if (is_list["network" in size ? "network" : "device"]) return refuse("", "use an option, not a list, and a section for each network")
	label = "device" in size ? take("device") : device_of(take("network"))
	if (type != "gateway") return print_block("interface " quote(label))
	print_block(type, "interface = " quote(label))
}

function print_main(    i) {
	if ("key" in size) {
		for (i = 1; i <= size["key"]; i++) print_key(value["key", i], ".key")
		take("key")
	}
	if ("announce" in size) print_announce()
	print_options("")
}

function print_key(name, option, with_options) {
	if (name !~ /^[A-Za-z0-9_][A-Za-z0-9_.-]*$/ || length(name) > 32)
		return refuse(option, "give the name of a file in " ENVIRON["KEY_DIR"] ", of at most 32 letters and digits, not the secret")
	line("key " quote(name) " {", option)
	line("  secret_file = " quote(ENVIRON["KEY_DIR"] "/" name), option)
	if (with_options) print_options("  ")
	line("}", "")
}

function print_announce(    i, j, entry, found, prefixes, listed, list) {
	for (i = 1; i <= size["announce"]; i++) {
		entry = value["announce", i]
		prefixes = 0
		if (entry !~ /^[A-Za-z0-9_]+$/) found[++prefixes] = entry
		else if (known(entry, ".announce")) {
			prefixes = split(subnets[entry], found, " ")
			for (j = 1; j <= prefixes; j++) found[j] = prefix_of(found[j])
		}
		for (j = 1; j <= prefixes; j++)
			if (found[j] !~ /^fe80:/ && !listed[found[j]]++) list = append(list, ", ", quote(found[j]))
	}
	take("announce")
	line("announce = [" list "]", ".announce")
}

function print_block(head, first) {
	line(head " {", "")
	if (first != "") line("  " first, "")
	print_options("  ")
	line("}", "")
}

function print_options(indent,    i, j, name, text) {
	for (i = 1; i <= options; i++) {
		name = order[i]
		if (!(name in size)) continue
		text = ""
		for (j = 1; j <= size[name]; j++) text = append(text, ", ", quote(value[name, j]))
		line(indent name " = " (is_list[name] ? "[" text "]" : text), "." name)
	}
}

# UCI cannot nest, so the babel block is gathered from its sections, and printed last.
function line(text, option) {
	text = text " # " section option
	if (in_babel) babel_lines = babel_lines "  " text "\n"
	else print text
}

# In old busybox, a name followed by a space and a parenthesis is a call, so this is not written inline.
function append(text, separator, more) { return text == "" ? more : text separator more }

# $ and % would begin a template.
function quote(text,    i, c, quoted) {
	for (i = 1; i <= length(text); i++) {
		c = substr(text, i, 1)
		if (c == "\\" || c == "\"") c = "\\" c
		else if (c == "\n") c = "\\n"
		else if (c == "\r") c = "\\r"
		else if (c == "$") c = "\\u0024"
		else if (c == "%") c = "\\u0025"
		quoted = quoted c
	}
	return "\"" quoted "\""
}

# A network without a device gets a stand-in, so that its settings are checked and the doctor misses it.
function device_of(network,    name) {
	if (known(network, ".network") && device[network] != "-") return device[network]
	name = substr("@" network, 1, 15)
	return stand_ins[name]++ ? substr(name, 1, 12) "~" stand_ins[name] : name
}

# Only a warning: a network that was deleted must not keep the others out of the mesh at the next boot.
function known(network, option) {
	if (network in device) return 1
	complain(option, "/etc/config/network has no interface " quote(network))
	return 0
}

function refuse(option, why) {
	complain(option, why)
	failed = 1
}

function complain(option, why) { print "hopd: " section option ": " why >"/dev/stderr" }

# Clears the host bits of ADDRESS/LENGTH.
function prefix_of(subnet,    half, part, parts, six, width, bits, i, step, text) {
	split(subnet, half, "/")
	six = half[1] ~ /:/
	width = six ? 16 : 8
	parts = six ? groups(half[1], part) : split(half[1], part, ".")
	for (i = 1; i <= parts; i++) {
		step = 1
		for (bits = i * width - half[2]; bits > 0 && step < 65536; bits--) step *= 2
		text = append(text, six ? ":" : ".", sprintf(six ? "%x" : "%d", part[i] - part[i] % step))
	}
	return text "/" half[2]
}

# Fills group[1..8] with the numbers of an IPv6 address.
function groups(address, group,    gap, head, tail, heads, tails, i) {
	gap = index(address, "::")
	heads = split(gap ? substr(address, 1, gap - 1) : address, head, ":")
	tails = split(gap ? substr(address, gap + 2) : "", tail, ":")
	for (i = 1; i <= 8; i++) group[i] = hex(i <= heads ? head[i] : i > 8 - tails ? tail[i - 8 + tails] : "")
	return 8
}

function hex(digits,    i, n) {
	for (i = 1; i <= length(digits); i++) n = n * 16 + index("123456789abcdef", tolower(substr(digits, i, 1)))
	return n + 0
}
