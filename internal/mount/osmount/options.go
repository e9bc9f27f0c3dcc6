package osmount

// LowerName is the name of the directory that holds the lower layer of our overlays.
// The kernel's overlay has no subtype, and is recognised by this.
const LowerName = "erisfs-lower"

// Options are the settings of a mount that the kernel keeps.
type Options struct {
	Source                       string
	Writable                     bool
	AllowOther, CheckPermissions bool
	SUID, Devices, NoExec        bool
	MaxRead                      int
}
