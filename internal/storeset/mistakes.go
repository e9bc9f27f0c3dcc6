package storeset

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"strings"
)

var (
	// otherToolsRemote matches user@host:path and remote:bucket, as scp and rclone take them.
	otherToolsRemote = regexp.MustCompile(`^([^/\\:@]+@[^/\\:@]+|[\pL\d_][\pL\d_.-]+|\[[[:xdigit:]:.]+\]):`)
	// timeOfDay matches a folder that is named after one, as in backup-12:30.
	timeOfDay = regexp.MustCompile(`^[^:@]*\d:\d\d`)
	// bareHost matches a URL without its scheme.
	bareHost = regexp.MustCompile(`(?i)^(([a-z0-9-]+\.)+([a-z]{2,}/.|(com|org|net|io)/?$)|(\d{1,3}\.){3}\d{1,3}/.)`)
)

// checkNotRemote refuses to make a folder of what was meant as a remote place.
// The path is what spec resolves to.
func checkNotRemote(spec, path string) error {
	if !otherToolsRemote.MatchString(spec) || timeOfDay.MatchString(spec) {
		return nil
	}
	if _, err := os.Lstat(path); err == nil {
		return nil
	}
	return fmt.Errorf("%w: erisfs does not take HOST:PATH as scp and rclone do; write a URL, as in sftp://user@host/path or s3://host/bucket, "+
		"or start a local path with ./", ErrBadSpec)
}

// Doubt returns a warning about a valid spec that may not mean what it says, or
// nil. Relative paths start from base, or the working directory.
func Doubt(spec, base string) error {
	if !bareHost.MatchString(spec) {
		return nil
	}
	host, _, _ := strings.Cut(spec, "/")
	if _, err := os.Lstat(filepath.Join(base, host)); err == nil {
		return nil
	}
	return fmt.Errorf("%s is taken as a local folder; for a web server write https://%[1]s, and for a folder ./%[1]s", spec)
}

// Gone reports whether a store is local and not there. An empty directory counts:
// it is what an unplugged disk leaves.
func Gone(spec string) bool {
	l, err := parse(spec, "")
	if err != nil || l.url != nil {
		return false
	}
	f, err := os.Open(l.path)
	if err != nil {
		return errors.Is(err, fs.ErrNotExist)
	}
	defer f.Close()
	_, err = f.Readdirnames(1)
	return errors.Is(err, io.EOF)
}
