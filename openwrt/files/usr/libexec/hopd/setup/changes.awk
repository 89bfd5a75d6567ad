# Compares two listings of `uci -X show`, and prints what has gone and come, without the notes for undoing.

FNR == 1 { side++ }

/^[a-z]+\.[A-Za-z0-9_]+\.hopd_/ { next }

{ line[side, ++lines[side]] = $0; present[side, $0] = 1 }

# An unnamed section gets the name that the operator would type.
side == 1 && /^[a-z]+\.[A-Za-z0-9_]+=/ {
	split($0, part, /[.=]/)
	number = of_type[part[1], part[3]]++
	if (part[2] ~ /^cfg[0-9a-f]+$/) alias[part[1], part[2]] = "@" part[3] "[" number "]"
}

END {
	report(1, "-")
	report(2, "+")
}

function report(side, sign,    i, text, part) {
	for (i = 1; i <= lines[side]; i++) {
		text = line[side, i]
		if ((3 - side, text) in present) continue
		split(text, part, /[.=]/)
		if ((part[1], part[2]) in alias) sub(part[2], alias[part[1], part[2]], text)
		print sign, text
	}
}
