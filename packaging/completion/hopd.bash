# Bash completion for hopd. It also works without the bash-completion package.

_hopd_flags() {
	case $1 in
	check) echo --config ;;
	doctor) echo --config --json --socket ;;
	events) echo --debug --json --socket ;;
	flush) echo --config --socket ;;
	metrics) echo --output --socket ;;
	ping) echo --count --interval --json --socket --timeout ;;
	recv) echo --json --socket --wait ;;
	cancel | reload) echo --socket ;;
	run) echo --config --socket --state-dir ;;
	send) echo --lifetime --socket --wait ;;
	show | status | why) echo --json --socket ;;
	trace) echo --socket --timeout ;;
	esac
}

_hopd_takes_value() {
	case $1 in
	-c | -i | -o | --config | --count | --interval | --lifetime | --output | --socket | --state-dir | --timeout | --wait) ;;
	*) return 1 ;;
	esac
}

# Other routers choose their own names, so only those that mean nothing to the shell are offered.
_hopd_routers() {
	{ "$@" show routes --json && "$@" show neighbors --json; } 2>/dev/null |
		LC_ALL=C sed -En 's/^ *"(node|name)": "([[:alnum:]][[:alnum:]._-]*)",?$/\2/p' | sort -u
}

_hopd() {
	local commands='cancel check doctor events flush help keygen metrics ping recv reload run send show status trace version why'
	local current=${COMP_WORDS[COMP_CWORD]} command='' pending='' arguments=0 client=("${1/#\~\//$HOME/}") choices=() word

	for word in "${COMP_WORDS[@]:1:COMP_CWORD-1}"; do
		if [[ $word == = ]]; then
			continue # bash splits --flag=value into three words
		elif [[ $pending ]]; then
			[[ $pending == --socket ]] && client+=(--socket "$word")
			pending=''
		elif _hopd_takes_value "$word"; then
			pending=$word
		elif [[ $word == -* ]]; then
			continue
		elif [[ $command ]]; then
			arguments=$((arguments + 1))
		else
			command=$word
		fi
	done
	[[ $current == = ]] && current=''
	[[ $command:$arguments:$pending == check:0: && $current != -* ]] && pending=--config

	COMPREPLY=()
	if [[ $pending ]]; then
		case $command:$pending in
		ping:-c) return ;;
		*:--state-dir) mapfile -t COMPREPLY < <(compgen -d -- "$current") ;;
		*:-c | *:-o | *:--config | *:--output | *:--socket) mapfile -t COMPREPLY < <(compgen -f -- "$current") ;;
		*) return ;;
		esac
		compopt -o filenames 2>/dev/null
		return 0
	fi

	case $command:$arguments:$current in
	:0:-*) choices=(--help --version) ;;
	:0:* | help:0:*) read -ra choices <<<"$commands" ;;
	"$command:$arguments":-*) read -ra choices <<<"$(_hopd_flags "$command") --help" ;;
	show:0:*) choices=(config gateways interfaces messages neighbors routes status topology) ;;
	ping:0:* | send:0:* | trace:0:* | why:0:*) mapfile -t choices < <(_hopd_routers "${client[@]}") ;;
	run:* | doctor:*) mapfile -t choices < <(LC_ALL=C sed -En 's/^ *([[:alnum:]._-]+):.*/\1/p' /proc/net/dev) ;;
	esac
	for word in "${choices[@]}"; do
		[[ $word == "$current"* ]] && COMPREPLY+=("$word")
	done
	return 0
}

complete -F _hopd hopd
