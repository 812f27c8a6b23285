# shellcheck shell=sh
# What the agents of both hooks share. An agent types a disk's key into the
# boot's own passphrase prompt, so a person can still answer first, and the
# options in crypttab hold. It defines:
#
#   waiting         prints the device of each open prompt
#   answer DEVICE   gives standard input to that device's prompt, or fails
#   nameservers     prints the DNS servers that the network has so far

say() {
	printf 'msssd: %s\n' "$*" | tee -a /run/initramfs/msssd.log
}

# first WORD is true the first time that it meets this word.
first() {
	! met "$1" && seen="$seen $1 "
}

met() {
	case $seen in *" $1 "*) ;; *) return 1 ;; esac
}

use_nameservers() {
	servers=$(nameservers)
	# shellcheck disable=SC2086
	[ -z "$servers" ] || printf 'nameserver %s\n' $servers >/etc/resolv.conf
}

attempt() {
	# dracut's rd.debug turns tracing on, which would put the key on the console and in the journal.
	set +x
	if first "listed:$1"; then
		if ! msssd luks list "$1" --json 2>/dev/null | grep -q '"slot"'; then
			first "done:$1"
			say "$1 is not bound to a group, and needs its passphrase"
			return
		fi
		say "asking the group for the key of $1; its passphrase works meanwhile"
	fi
	key=$(msssd luks key "$1" --reason boot </dev/null 2>/msssd/errors)
	code=$?
	if [ $code = 0 ]; then
		# Only once, since a prompt that keeps failing would use up the person's tries.
		printf %s "$key" | answer "$1" && first "done:$1" && say "the group gave the key of $1"
		key=
		return
	fi
	if first "exit$code:$1"; then
		say "no key for $1 yet, and still trying: $(sed -n '/^msssd: /,$ { s/^msssd: //; p; }' /msssd/errors)"
	fi
	# Too few members may mend at any moment. The rest waits for a person.
	[ $code = 3 ] || sleep 30
}

serve() {
	umask 077
	export MSSSD_HOME=/msssd/home
	mkdir -p /run/initramfs
	seen=
	# The network may name its servers in the middle of an attempt.
	while :; do
		use_nameservers
		sleep 2
	done &
	while :; do
		for device in $(waiting); do
			met "done:$device" || attempt "$device"
		done
		sleep 1
	done
}
