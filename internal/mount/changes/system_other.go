//go:build !linux

package changes

import (
	"errors"
	"io/fs"
	"os"

	"github.com/erisfs/erisfs/archive"
)

// Only Linux has overlays, so elsewhere no folder can be started.

func ownerOf(fs.FileInfo) int { return os.Geteuid() }

func changeTime(info fs.FileInfo) int64 { return info.ModTime().UnixNano() }

func startWriteBack(*os.Root, string) {}

func makeTop(string, archive.Attr, []archive.Xattr) error { return errors.ErrUnsupported }

func setAccess(string, uint32, archive.Perm) error { return errors.ErrUnsupported }
