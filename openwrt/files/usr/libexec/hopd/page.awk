# Reads hopd's indented JSON and prints it compactly, with only those entries of
# its lists that fit one answer of rpcd, beginning at number `offset`. If more
# are left, "next" is the offset to ask for. `indent` is that of the entries.

BEGIN { LIMIT = 200000; margin = substr("        ", 1, indent) }

$0 == margin "{" { entry = ""; inside = 1 }

{
	closes = inside && ($0 == margin "}" || $0 == margin "},")
	sub(/^ +/, "")
}

closes {
	inside = 0
	if (entries++ < offset || left) next
	if ((sent += length(entry) + 2) > LIMIT && entries - 1 > offset) { left = entries - 1; next }
	printf "%s%s%s}", held, comma, entry
	held = ""
	comma = ","
	next
}

inside { entry = entry $0; next }

{ held = held $0; comma = "" }

END {
	if (list != "") held = held "}"
	if (left) sub(/}$/, ",\"next\":" left "}", held)
	print held
}

# A list alone needs an object around it.
NR == 1 && list != "" { held = "{\"" list "\":" held }
