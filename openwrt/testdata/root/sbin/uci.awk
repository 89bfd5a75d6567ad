# Applies $COMMAND to a file in which each value is on one line, within single quotes.

function unquote(text) {
	sub(/^[^']*'/, "", text)
	sub(/'$/, "", text)
	gsub(/'\\''/, "'", text)
	return text
}

function quote(text,    parts, part, i, quoted) {
	parts = split(text, part, "'")
	for (i = 1; i <= parts; i++) quoted = quoted (i > 1 ? "'\\''" : "") part[i]
	return "'" quoted "'"
}

function add(s, option, word, text) {
	if (!((s, option) in kind)) order[s, ++options[s]] = option
	kind[s, option] = word
	value[s, option, ++size[s, option]] = text
}

function export(    s, o, i, option) {
	print "package " path[1]
	for (s = 1; s <= sections; s++) {
		if (type[s] == "") continue
		print "\nconfig " type[s] (name[s] ~ /^cfg/ ? "" : " " quote(name[s]))
		for (o = 1; o <= options[s]; o++)
			for (i = 1; i <= size[s, option = order[s, o]]; i++) print "\t" kind[s, option], option, quote(value[s, option, i])
	}
}

function joined(s, option, quoted,    i, text) {
	for (i = 1; i <= size[s, option]; i++) text = text (i > 1 ? " " : "") (quoted ? quote(value[s, option, i]) : value[s, option, i])
	return text
}

$1 == "config" {
	type[++sections] = $2
	name[sections] = NF > 2 ? unquote($0) : "cfg0" ++unnamed
	found[name[sections]] = found["@" $2 "[" of_type[$2]++ "]"] = sections
}
$1 == "option" || $1 == "list" { add(sections, $2, $1, unquote($0)) }

END {
	command = ENVIRON["COMMAND"]
	equals = index(ENVIRON["ARGUMENT"] "=", "=")
	split(substr(ENVIRON["ARGUMENT"], 1, equals - 1), path, ".")
	text = substr(ENVIRON["ARGUMENT"], equals + 1)
	s = found[path[2]]
	option = path[3]
	if (command == "show") {
		for (s = 1; s <= sections; s++) {
			print path[1] "." name[s] "=" type[s]
			for (o = 1; o <= options[s]; o++) print path[1] "." name[s] "." order[s, o] "=" joined(s, order[s, o], 1)
		}
		exit
	}
	if (command == "set" && option == "" && !s) name[s = ++sections] = path[2]
	if (command != "export" && !s || command ~ /get|delete/ && option != "" && !size[s, option]) exit 1
	if (command == "get") {
		print option == "" ? type[s] : joined(s, option)
		exit
	}
	if (command ~ /set|delete/ && option == "") type[s] = text
	else if (command ~ /set|delete/) size[s, option] = 0
	if (command ~ /set|add_list/ && option != "") add(s, option, command == "set" ? "option" : "list", text)
	export()
}
