package advice

import (
	"msssd/api"
	"msssd/internal/reason"
)

// luksRow words the problems of binding and opening disks.
func luksRow(r api.Reason) row {
	switch r {
	case reason.NoCryptsetup:
		return row{next: "; install cryptsetup 2.5 or later"}
	case reason.DiskUnreadable:
		return row{next: "\nCheck the device's name, and run this as root."}
	case reason.DiskIsLUKS1:
		return row{next: "; back its header up, and run `cryptsetup convert --type luks2 {shell path}`"}
	case reason.DiskNotBound:
		return row{next: "; bind one with `msssd luks bind {shell path} --to SAFE`"}
	case reason.SlotNotBound:
		return row{next: "; `msssd luks list {shell path}` shows those that are"}
	case reason.ManySlotsBound:
		return row{next: "; choose one with --slot"}
	case reason.OthersSlot:
		return row{next: "; to take it over, name it with --slot"}
	case reason.SlotChanged:
		return row{next: "; if nobody needs it, erase it with `cryptsetup luksKillSlot`"}
	case reason.LastSlot:
		return row{next: "; first add a passphrase: `cryptsetup luksAddKey --key-file <(msssd luks key {shell path}) {shell path}`"}
	case reason.DiskLeftover:
		return row{next: "; the next `msssd luks bind`, `rebind` or `unbind` erases it"}
	case reason.DiskKeyNeeded:
		return row{next: "; give a passphrase with --key-file FILE"}
	case reason.WrongDiskKey:
		return row{next: "; nothing was changed (a key file counts whole, with any newline at its end)"}
	case reason.DiskKeyMissing:
		return row{next: "; copy that file from the home that bound the disk, or open the disk with a passphrase and bind it again"}
	case reason.DiskKeyShared:
		return row{next: "; to keep each key to its machine, the dealer runs `msssd dealer safe change {stage} --unattended @owner`"}
	case reason.DiskWouldWait:
		return row{next: "; use a safe that the dealer made with `--unattended @owner` and no delay"}
	case reason.HolderWouldWait:
		return row{next: "; look for a [[policy]] that matches {stage} in the config there"}
	case reason.TokenTooLarge:
		return row{next: ". Add --detached to keep the sealed key in this machine's home, or format a new disk with `--luks2-metadata-size 256k`"}
	case reason.HeaderFull:
		return row{next: ", and `msssd luks rebind` needs one for a moment"}
	case reason.DamagedToken:
		return row{next: "; a passphrase still opens the disk, and `msssd luks rebind DEVICE --slot N --to SAFE` mends the slot"}
	case reason.LaterToken:
		return row{next: "; upgrade msssd, also in the boot image"}
	}
	return row{}
}
