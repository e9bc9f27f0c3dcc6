// Package xattrs adapts an archive's extended attributes to the running system.
//
// Linux accepts only names that start with a namespace, such as "user.". Names
// from macOS, such as "com.apple.provenance", have none. On Linux they are shown
// and extracted under "user.", which is also where rsync puts them. The archive
// itself keeps the original names.
package xattrs

import (
	"runtime"
	"slices"
	"strings"

	"github.com/erisfs/erisfs/archive"
)

// The limits of Linux on one attribute, in bytes.
const maxName, maxValue = 255, 64 << 10

// namespaces are the four that Linux defines, and those of single filesystems.
var namespaces = []string{"user", "trusted", "security", "system", "bcachefs", "bcachefs_effective", "btrfs", "ceph", "gnu", "lustre", "os2"}

func foreign(x archive.Xattr) bool {
	namespace, _, found := strings.Cut(x.Name, ".")
	return !found || !slices.Contains(namespaces, namespace)
}

// ForHost returns the attributes of an inode as this system should see them,
// sorted by name. It does not change list.
//
// A foreign attribute is left out where Linux could not hold it: on an inode
// other than a file or directory, past the limits, or if its new name is taken.
func ForHost(list []archive.Xattr, kind archive.Type) []archive.Xattr {
	if runtime.GOOS != "linux" || !slices.ContainsFunc(list, foreign) {
		return list
	}
	adapted := slices.DeleteFunc(slices.Clone(list), foreign)
	if kind != archive.TypeFile && kind != archive.TypeDir {
		return adapted
	}
	for _, x := range list {
		name := "user." + x.Name
		if _, taken := Find(list, name); foreign(x) && !taken && len(name) <= maxName && len(x.Value) <= maxValue {
			adapted = append(adapted, archive.Xattr{Name: name, Value: x.Value})
		}
	}
	slices.SortFunc(adapted, func(a, b archive.Xattr) int { return strings.Compare(a.Name, b.Name) })
	return adapted
}

// Find returns the value of an attribute in a list that is sorted by name.
func Find(list []archive.Xattr, name string) (value string, found bool) {
	i, found := slices.BinarySearchFunc(list, name, func(x archive.Xattr, name string) int {
		return strings.Compare(x.Name, name)
	})
	if !found {
		return "", false
	}
	return list[i].Value, true
}
