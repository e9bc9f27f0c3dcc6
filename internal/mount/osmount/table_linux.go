package osmount

import (
	"fmt"
	"os"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"
)

// Table returns the mounts that this process can see, oldest first.
func Table() ([]Entry, error) {
	text, err := os.ReadFile("/proc/self/mountinfo")
	if err != nil {
		return nil, fmt.Errorf("reading the mount table: %w", err)
	}
	return parseTable(string(text)), nil
}

var unescaper = strings.NewReplacer(`\040`, " ", `\011`, "\t", `\012`, "\n", `\134`, `\`)

// parseTable reads the format of proc_pid_mountinfo(5), passing over lines that break it.
func parseTable(text string) []Entry {
	var table []Entry
	for line := range strings.Lines(text) {
		fields := strings.Split(strings.TrimSuffix(line, "\n"), " ")
		if len(fields) < 10 {
			continue
		}
		tail := fields[6+slices.Index(fields[6:], "-")+1:]
		if len(tail) < 3 {
			continue
		}
		e := Entry{Dir: unescaper.Replace(fields[4]), Type: tail[0], Ours: tail[0] == "fuse."+Subtype}
		if _, err := fmt.Sscanf(fields[2], "%d:%d", &e.Device.Major, &e.Device.Minor); err != nil {
			continue
		}
		for option := range strings.SplitSeq(tail[2], ",") {
			if tail[0] == "overlay" && strings.HasPrefix(option, "lowerdir=/proc/self/fd/") && strings.HasSuffix(option, "/"+LowerName) {
				e.Ours = true
			}
			if id, ok := strings.CutPrefix(option, "user_id="); ok {
				owner, _ := strconv.ParseUint(id, 10, 32)
				e.Owner = uint32(owner)
			}
		}
		table = append(table, e)
	}
	return table
}

// DeviceAt returns the filesystem that a resolved directory is the top of, or
// lies in, without asking that filesystem anything.
func DeviceAt(dir string) (Device, error) {
	var st unix.Statx_t
	if unix.Statx(unix.AT_FDCWD, dir, unix.AT_STATX_DONT_SYNC, 0, &st) == nil {
		return Device{st.Dev_major, st.Dev_minor}, nil
	}
	e, found, err := At(dir) // Old kernels and some sandboxes have no statx.
	if err == nil && !found {
		err = fmt.Errorf("nothing is mounted on %s", dir)
	}
	return e.Device, err
}

// RaiseReadAhead lets the kernel read up to size bytes ahead on a mount. Only
// root may do so; for others the kernel keeps to its default.
func RaiseReadAhead(d Device, size int) {
	_ = os.WriteFile("/sys/class/bdi/"+d.String()+"/read_ahead_kb", []byte(strconv.Itoa(size>>10)), 0)
}
