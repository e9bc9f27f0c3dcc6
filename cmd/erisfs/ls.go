package main

import (
	"bufio"
	"cmp"
	"context"
	"fmt"
	"io"
	"io/fs"
	"math"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/erisfs/erisfs/archive"
)

type lsOptions struct {
	treeFlags
	long, human, recursive, json bool
}

func newLsCommand() *cobra.Command {
	var o lsOptions
	cmd := &cobra.Command{
		Use:   "ls [-lhR] CAP [PATH]",
		Short: "List the files in an archive",
		Long: `List a directory of an archive, or the one file that PATH names, and fetch
no file data. Paths are relative to the directory. On a terminal, what is not
printable in a name is escaped; into a pipe, names go byte for byte.`,
		Example: `  erisfs ls "$urn"
  erisfs ls -lR "$urn" docs
  erisfs ls -R --json "$urn" | jq -r '.[] | select(.size > 1e6) | .path'`,
		Args: func(cmd *cobra.Command, args []string) error {
			if o.human && !o.long && len(args) == 0 {
				return pflag.ErrHelp // A lone -h asks for help, as it does of every command.
			}
			return positional(1, 2)(cmd, args)
		},
		RunE: func(cmd *cobra.Command, args []string) error {
			return o.withTree(cmd, args[0], func(tree archive.Tree) error { return o.run(cmd, tree, optionalPath(args)) })
		},
	}
	cmd.Flags().BoolVarP(&o.long, "long", "l", false, "show mode, links, owner, size, time and symlink target")
	cmd.Flags().BoolVarP(&o.human, "human-readable", "h", false, "with -l, show sizes such as 1.5K and 23M")
	cmd.Flags().Bool("help", false, "help for ls") // cobra's own would claim -h
	cmd.Flags().BoolVarP(&o.recursive, "recursive", "R", false, "list subdirectories too")
	cmd.Flags().BoolVar(&o.json, "json", false, "print the entries as JSON, with all attributes")
	o.addTo(cmd)
	return cmd
}

func (o *lsOptions) run(cmd *cobra.Command, tree archive.Tree, path string) error {
	ctx, out, name := cmd.Context(), bufio.NewWriter(cmd.OutOrStdout()), namesFor(cmd.OutOrStdout())
	list := jsonList[listedEntry]{out: out}
	err := o.each(ctx, tree, path, func(path string, a archive.Attr) (err error) {
		var d archive.Details
		if o.json || o.long && a.Type == archive.TypeSymlink {
			if d, err = tree.Details(ctx, a.Ino); err != nil {
				return &fs.PathError{Op: "list", Path: path, Err: err}
			}
		}
		switch {
		case o.json:
			return list.add(newListedEntry(path, a, d))
		case o.long:
			return o.printLongEntry(out, name(path), a, name(d.Target))
		}
		_, err = fmt.Fprintln(out, name(path))
		return err
	})
	if err == nil && o.json {
		err = list.end()
	}
	return cmp.Or(err, out.Flush())
}

func (o *lsOptions) each(ctx context.Context, tree archive.Tree, path string, show func(string, archive.Attr) error) error {
	top, err := archive.Resolve(ctx, tree, path, archive.FollowParents)
	if err != nil {
		return err
	}
	if top.Type != archive.TypeDir {
		return show(path, top)
	}
	return archive.Walk(ctx, tree, top.Ino, func(path string, e archive.Entry) error {
		if err := show(path, e.Attr); err != nil || o.recursive {
			return err
		}
		return fs.SkipDir
	})
}

// shortSize writes a size as ls -h does: in powers of 1,024, rounded up, with
// one decimal below 10.
func shortSize(bytes int64) string {
	if bytes < 1024 {
		return fmt.Sprint(bytes)
	}
	size, units := float64(bytes)/1024, "KMGTPE"
	for math.Ceil(size) >= 1024 {
		size, units = size/1024, units[1:]
	}
	if tenths := math.Ceil(size * 10); tenths < 100 {
		return fmt.Sprintf("%.1f%c", tenths/10, units[0])
	}
	return fmt.Sprintf("%.0f%c", math.Ceil(size), units[0])
}

func (o *lsOptions) printLongEntry(w io.Writer, path string, a archive.Attr, target string) error {
	size := fmt.Sprint(a.Size)
	if o.human {
		size = shortSize(a.Size)
	}
	switch a.Type {
	case archive.TypeChar, archive.TypeBlock:
		size = fmt.Sprintf("%d,%d", a.Major, a.Minor)
	case archive.TypeSymlink:
		path += " -> " + target
	}
	_, err := fmt.Fprintf(w, "%s %3d %5d %5d %11s %s %s\n",
		modeLetters(a), a.Links, a.UID, a.GID, size, a.ModTime.Local().Format("2006-01-02 15:04"), path)
	return err
}

// modeLetters writes a type and mode as ls(1) does.
func modeLetters(a archive.Attr) string {
	letters := []byte(fs.FileMode(a.Perm & 0o777).String())
	letters[0] = "-dlpscb"[a.Type-archive.TypeFile]
	for i, letter := range []byte("sst") {
		if at := &letters[3*i+3]; a.Perm&(0o4000>>i) != 0 && *at == 'x' {
			*at = letter
		} else if a.Perm&(0o4000>>i) != 0 {
			*at = letter - 'a' + 'A'
		}
	}
	return string(letters)
}

type listedEntry struct {
	Path         string        `json:"path"`
	PathBase64   string        `json:"path_base64,omitempty"`
	Type         string        `json:"type"`
	Size         int64         `json:"size"`
	DataSize     int64         `json:"data_size"`
	Mode         string        `json:"mode"`
	UID          uint32        `json:"uid"`
	GID          uint32        `json:"gid"`
	ModTime      string        `json:"mtime"`
	Inode        archive.Ino   `json:"inode"`
	Links        uint32        `json:"links"`
	Target       string        `json:"target,omitempty"`
	TargetBase64 string        `json:"target_base64,omitempty"`
	Device       []uint32      `json:"device,omitempty"`
	Xattrs       []listedXattr `json:"xattrs,omitempty"`
}

type listedXattr struct {
	Name       string `json:"name"`
	NameBase64 string `json:"name_base64,omitempty"`
	Value      []byte `json:"value_base64"`
}

func newListedEntry(path string, a archive.Attr, d archive.Details) listedEntry {
	e := listedEntry{
		Path: path, PathBase64: exactBytes(path), Type: a.Type.String(), Size: a.Size, DataSize: a.DataSize,
		Mode: fmt.Sprintf("%04o", a.Perm), UID: a.UID, GID: a.GID, ModTime: a.ModTime.UTC().Format(time.RFC3339Nano),
		Inode: a.Ino, Links: a.Links, Target: d.Target, TargetBase64: exactBytes(d.Target),
	}
	if a.Type == archive.TypeChar || a.Type == archive.TypeBlock {
		e.Device = []uint32{a.Major, a.Minor}
	}
	for _, x := range d.Xattrs {
		e.Xattrs = append(e.Xattrs, listedXattr{x.Name, exactBytes(x.Name), []byte(x.Value)})
	}
	return e
}
