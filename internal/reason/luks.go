package reason

import "msssd/api"

// The problems of binding and opening disks.
const (
	NoCryptsetup    api.Reason = "no-cryptsetup"
	DiskUnreadable  api.Reason = "disk-unreadable"
	DiskIsLUKS1     api.Reason = "disk-is-luks1"
	DiskNotBound    api.Reason = "disk-not-bound"
	SlotNotBound    api.Reason = "slot-not-bound"
	ManySlotsBound  api.Reason = "many-slots-bound"
	OthersSlot      api.Reason = "others-slot"
	SlotChanged     api.Reason = "slot-changed"
	LastSlot        api.Reason = "last-slot"
	DiskLeftover    api.Reason = "disk-leftover"
	DiskKeyNeeded   api.Reason = "disk-key-needed"
	WrongDiskKey    api.Reason = "wrong-disk-key"
	DiskKeyMissing  api.Reason = "disk-key-missing"
	DiskKeyShared   api.Reason = "disk-key-shared"
	DiskWouldWait   api.Reason = "disk-would-wait"
	HolderWouldWait api.Reason = "holder-would-wait"
	TokenTooLarge   api.Reason = "token-too-large"
	HeaderFull      api.Reason = "header-full"
	DamagedToken    api.Reason = "damaged-token"
	LaterToken      api.Reason = "later-token"
)
