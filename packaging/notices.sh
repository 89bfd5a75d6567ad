#!/bin/sh
# Prints the notices of all that hopd links for $GOOS and $GOARCH. Run it in the module's root.
set -eu
GO=${GO:-go}

# print_notices TITLE FOLDER...
print_notices() {
	title=$1
	shift
	files=$(find "$@" -maxdepth 1 -type f ! -name '*.go' \
		\( -iname 'licen[sc]e*' -o -iname 'copying*' -o -iname 'notice*' -o -iname 'patents*' \) | LC_ALL=C sort -u)
	if [ -z "$files" ]; then
		echo "notices.sh: $title has no licence file" >&2
		exit 1
	fi
	printf '\n======== %s\n' "$title"
	echo "$files" | while read -r file; do
		echo
		cat "$file"
	done
}

packages=$($GO list -deps -f '{{with .Module}}{{if not .Main}}{{.Path}}@{{.Version}}|{{.Dir}}|{{$.Dir}}{{end}}{{end}}' ./cmd/hopd)

echo "hopd includes the software below. Each module's source is to be had under its name and version."
# Some distributions move Go's licence out of its root, but leave the copies in its vendor folder.
root=$($GO env GOROOT)
[ -f "$root/LICENSE" ] || root=$root/src/vendor/golang.org/x/net
print_notices "Go's runtime and standard library" "$root/"

IFS='
'
set -f
for module in $(echo "$packages" | cut -d'|' -f1 | LC_ALL=C sort -u); do
	# A part of a module may have a licence of its own.
	# shellcheck disable=SC2046
	print_notices "$module" $(echo "$packages" | awk -F'|' -v module="$module" '
		$1 == module { for (dir = $3; length(dir) >= length($2); sub(/\/[^\/]*$/, "", dir)) print dir }')
done
