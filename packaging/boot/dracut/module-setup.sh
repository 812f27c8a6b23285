#!/bin/bash
# Puts msssd, its agent and a slim home into the image.
# shellcheck disable=SC2154

check() {
	[[ -e /etc/msssd/boot || -L /etc/msssd/boot ]] || return 1
	# dracut would leave the module out, and the machine would wait for a person.
	if ! require_binaries cryptsetup "$systemdutildir"/systemd-{cryptsetup,networkd,reply-password}; then
		dfatal "msssd: the image needs cryptsetup, systemd-cryptsetup and systemd-networkd; install them"
		exit 1
	fi
}

depends() {
	echo crypt systemd
}

installkernel() {
	instmods '=drivers/net/ethernet' '=drivers/net/phy' '=drivers/net/usb' virtio_net vmxnet3 hv_netvsc xen-netfront
	hostonly='' instmods af_packet bonding 8021q bridge
}

install() {
	# dracut ignores what install returns.
	/usr/lib/msssd/make-home "$initdir/msssd/home" "$outfile" || exit 1
	inst_multiple msssd cryptsetup grep sed sleep tee "$systemdutildir"/systemd-{networkd,network-generator,reply-password} \
		"$systemdsystemunitdir"/systemd-{networkd,network-generator}.service
	inst_simple /usr/lib/msssd/agent.sh
	inst_script "$moddir/agent" /usr/lib/msssd/dracut-agent
	inst_simple "$moddir/msssd-agent.service" "$systemdsystemunitdir/msssd-agent.service"
	inst_simple "$moddir/zz-msssd.network" "$systemdutildir/network/zz-msssd.network"
	$SYSTEMCTL -q --root "$initdir" add-wants sysinit.target msssd-agent.service
}
