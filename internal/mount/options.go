//go:build linux || darwin

package mount

import (
	"errors"
	"fmt"
	"math"
	"os/user"
	"slices"
	"strconv"
	"strings"

	"github.com/erisfs/erisfs/fs"
)

// Settings are what the options of mount(8) decide.
type Settings struct {
	FS fs.Options
	// Cover allows a mount point that has entries, or another mount on it.
	Cover bool
	// ReadOnly means that the option ro was given, and no rw after it.
	ReadOnly bool
	// Debug logs every request.
	Debug bool
}

// An Option is one item of the list that follows -o.
type Option struct {
	Name, Value string
	HasValue    bool
}

// ErrUnknownOption means that an option is none of those that Settings holds.
var ErrUnknownOption = errors.New("unknown mount option")

// ignored are the options that are meant for mount(8) itself, or that mean
// nothing on a read-only filesystem.
var ignored = strings.Fields(`defaults auto noauto nofail _netdev user nouser users owner group comment
	atime noatime diratime nodiratime relatime norelatime strictatime nostrictatime lazytime nolazytime
	sync async dirsync iversion noiversion mand nomand silent loud`)

// SplitOptions splits a list at its commas. As in fstab, double quotes keep a
// comma in a value.
func SplitOptions(list string) ([]Option, error) {
	quoted := false
	items := strings.FieldsFunc(list, func(r rune) bool {
		quoted = quoted != (r == '"')
		return r == ',' && !quoted
	})
	if quoted {
		return nil, errors.New("a quote in the mount options is not closed")
	}
	options := make([]Option, len(items))
	for i, item := range items {
		o := &options[i]
		o.Name, o.Value, o.HasValue = strings.Cut(strings.ReplaceAll(item, `"`, ""), "=")
	}
	return options, nil
}

// Apply changes the settings as an option says. A later option overrides an earlier one.
func (s *Settings) Apply(o Option) (err error) {
	switches := map[string]struct {
		setting *bool
		to      bool
	}{
		"allow_other":         {&s.FS.AllowOther, true},
		"default_permissions": {&s.FS.CheckPermissions, true},
		"suid":                {&s.FS.SUID, true},
		"nosuid":              {&s.FS.SUID, false},
		"dev":                 {&s.FS.Devices, true},
		"nodev":               {&s.FS.Devices, false},
		"exec":                {&s.FS.NoExec, false},
		"noexec":              {&s.FS.NoExec, true},
		"ro":                  {&s.ReadOnly, true},
		"rw":                  {&s.ReadOnly, false},
		"nonempty":            {&s.Cover, true},
		"debug":               {&s.Debug, true},
	}
	sw, isSwitch := switches[o.Name]
	switch {
	case isSwitch && o.HasValue:
		return fmt.Errorf("the mount option %s takes no value", o.Name)
	case isSwitch:
		*sw.setting = sw.to
	case o.Name == "uid":
		s.FS.UID, err = parseID(o, userID)
	case o.Name == "gid":
		s.FS.GID, err = parseID(o, groupID)
	case o.Name == "remount":
		return errors.New("a mount's options cannot be changed: unmount it and mount again")
	case slices.Contains(ignored, o.Name), strings.HasPrefix(strings.ToLower(o.Name), "x-"):
	default:
		return fmt.Errorf("%w %q", ErrUnknownOption, o.Name)
	}
	return err
}

// parseID reads a number, or a name that lookup turns into one or into "".
func parseID(o Option, lookup func(name string) string) (*uint32, error) {
	id, err := strconv.ParseUint(o.Value, 10, 32)
	if err != nil {
		id, err = strconv.ParseUint(lookup(o.Value), 10, 32)
	}
	if err != nil || id == math.MaxUint32 {
		return nil, fmt.Errorf("the mount option %s needs a number or a known name, not %q", o.Name, o.Value)
	}
	return new(uint32(id)), nil
}

func userID(name string) string {
	if u, err := user.Lookup(name); err == nil {
		return u.Uid
	}
	return ""
}

func groupID(name string) string {
	if g, err := user.LookupGroup(name); err == nil {
		return g.Gid
	}
	return ""
}
