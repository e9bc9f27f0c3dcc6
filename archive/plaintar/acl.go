package plaintar

import (
	"cmp"
	"encoding/binary"
	"math"
	"os/user"
	"slices"
	"strings"
)

const (
	aclPrefix = "system.posix_acl_"
	// modeACLEntries is the length of an ACL that says no more than the mode.
	modeACLEntries = 3
)

// aclEntry is an entry as Linux stores it.
type aclEntry struct {
	Tag, Perm uint16
	ID        uint32
}

// The tag of an entry that names a user or group is twice that of one that does not.
var aclTags = map[string]uint16{"user": 0x01, "group": 0x04, "mask": 0x10, "other": 0x20}

// parseACL reads entries of the form TAG:NAME:rwx[:ID].
func parseACL(f *fields, text string) []aclEntry {
	var acl []aclEntry
	for line := range strings.FieldsFuncSeq(text, func(r rune) bool { return r == ',' || r == '\n' }) {
		line, _, _ = strings.Cut(line, "#")
		parts := strings.Split(strings.TrimSpace(line), ":")
		e := aclEntry{Tag: aclTags[parts[0]], ID: math.MaxUint32}
		if e.Tag == 0 || len(parts) < 3 || f.err != nil {
			f.failf("its ACL has the unknown entry %.80q", line)
			return nil
		}
		for i, letter := range "xwr" {
			if strings.ContainsRune(parts[2], letter) {
				e.Perm |= 1 << i
			}
		}
		if parts[1] != "" {
			e.Tag, e.ID = 2*e.Tag, uint32(f.decimal("ACL's ID", aclID(f, parts), math.MaxUint32))
		}
		acl = append(acl, e)
	}
	slices.SortFunc(acl, func(a, b aclEntry) int { return cmp.Or(cmp.Compare(a.Tag, b.Tag), cmp.Compare(a.ID, b.ID)) })
	return acl
}

// aclID finds the number of the user or group in an entry. GNU tar writes only
// a name, which must then mean something here, as it must when tar extracts.
func aclID(f *fields, parts []string) string {
	kind, name := parts[0], parts[1]
	switch {
	case len(parts) > 3:
		return parts[3]
	case strings.Trim(name, "0123456789") == "":
		return name
	case kind == "user":
		if u, err := user.Lookup(name); err == nil {
			return u.Uid
		}
	case kind == "group":
		if g, err := user.LookupGroup(name); err == nil {
			return g.Gid
		}
	}
	f.failf("its ACL names the unknown %s %.80q; make the tar with --numeric-owner", kind, name)
	return ""
}

func encodeACL(acl []aclEntry) string {
	const version = 2
	le := binary.LittleEndian
	b := le.AppendUint32(nil, version)
	for _, e := range acl {
		b = le.AppendUint32(le.AppendUint16(le.AppendUint16(b, e.Tag), e.Perm), e.ID)
	}
	return string(b)
}
