package plaintar

import (
	"errors"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/erisfs/erisfs/archive"
)

// records are the PAX records that apply to an entry.
type records map[string]string

const sparseMapKey = "GNU.sparse.map"

// parse adds the records in the data of an extended header.
func (r records) parse(data string) error {
	var pairs []string // sparse form 0.0 repeats two keys where 0.1 has one list
	for data != "" && data[0] != 0 {
		digits, _, _ := strings.Cut(data, " ")
		n, err := strconv.Atoi(digits)
		if err != nil || n < len(digits)+3 || n > len(data) || data[n-1] != '\n' {
			return errors.New("a PAX record has the wrong length")
		}
		key, value, ok := strings.Cut(data[len(digits)+1:n-1], "=")
		switch {
		case !ok:
			return errors.New("a PAX record has no value")
		case key == "GNU.sparse.offset" || key == "GNU.sparse.numbytes":
			pairs = append(pairs, value)
		default:
			r[key] = value
		}
		data = data[n:]
	}
	if pairs != nil {
		r[sparseMapKey] = strings.Join(pairs, ",")
	}
	return nil
}

// GNU tar escapes the characters that a key cannot hold.
var xattrUnescaper = strings.NewReplacer("%3D", "=", "%25", "%")

// xattrs returns extended attributes, ACLs and the SELinux label, in order of name.
func (r records) xattrs(f *fields) []archive.Xattr {
	if len(r) == 0 {
		return nil
	}
	values := map[string]string{}
	for key, value := range r {
		if name, ok := strings.CutPrefix(key, "SCHILY.xattr."); ok {
			values[xattrUnescaper.Replace(name)] = value
		}
	}
	if label := r["RHT.security.selinux"]; label != "" && values["security.selinux"] == "" {
		values["security.selinux"] = label + "\x00"
	}
	for _, kind := range []string{"access", "default"} {
		if text := r["SCHILY.acl."+kind]; text != "" && values[aclPrefix+kind] == "" {
			if acl := parseACL(f, text); len(acl) > modeACLEntries || kind == "default" {
				values[aclPrefix+kind] = encodeACL(acl)
			}
		}
	}
	var xattrs []archive.Xattr
	for _, name := range slices.Sorted(maps.Keys(values)) {
		if name == "" || len(name) > maxXattrName || strings.Contains(name, "\x00") || len(values[name]) > maxXattrValue {
			f.failf("its xattr %.80q is not one that Linux can hold", name)
		}
		xattrs = append(xattrs, archive.Xattr{Name: strings.Clone(name), Value: strings.Clone(values[name])})
	}
	return xattrs
}

func (r records) size() (n int) {
	for key, value := range r {
		n += len(key) + len(value)
	}
	return n
}
