# Reads `hopd show topology --json`, which has one value on a line, and prints a hosts file.
# Whatever a router calls itself becomes a single label below `domain`.

/^  "[a-z_]*": / { in_nodes = $1 == "\"nodes\":" }
!in_nodes { next }

/^      "id": /               { id[++routers] = label($0) }
/^      "label": /            { name[routers] = label($0); namesakes[name[routers]]++ }
/^      "local_addresses": /  { in_addresses = 1; next }
/^      [^ ]/                 { in_addresses = 0 }
in_addresses && /^ *"[0-9a-f.:]*",?$/ {
	gsub(/[ ",]/, "")
	# One of each family is enough to reach a router, and bounds the file.
	if (/:/) { if (six[routers] == "") six[routers] = $0 }
	else if (four[routers] == "") four[routers] = $0
}

END {
	# A name that several have goes to none of them: ssh must not land on the wrong router.
	for (i = 1; i <= routers; i++) {
		if (name[i] == "") name[i] = id[i]
		else if (namesakes[name[i]] > 1) name[i] = substr(name[i], 1, 58) "-" substr(id[i], 1, 4)
		claims[name[i]]++
	}
	for (i = 1; i <= routers; i++) {
		if (claims[name[i]] > 1) continue
		if (four[i] != "") print four[i], name[i] "." domain
		if (six[i] != "") print six[i], name[i] "." domain
	}
}

function label(text) {
	sub(/^[^:]*: /, "", text)
	gsub(/\\+(x[0-9a-f][0-9a-f]|u[0-9a-f][0-9a-f][0-9a-f][0-9a-f])/, "-", text)
	text = tolower(text)
	gsub(/[^a-z0-9]+/, "-", text)
	sub(/^-/, "", text)
	text = substr(text, 1, 63)
	sub(/-$/, "", text)
	return text
}
