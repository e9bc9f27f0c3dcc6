package repository

import (
	"context"

	"github.com/erisfs/erisfs/archive"
	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/internal/storeset"
)

// Info describes some content. It holds no key.
type Info struct {
	// Access is "read" or "verify".
	Access   string `json:"access"`
	Revision uint64 `json:"revision,omitempty"`
	// The encoding is left out for a shadow list, since it is not that of the content.
	*EncodingInfo
	Size       *int64    `json:"size,omitempty"`
	BlockBytes int64     `json:"block_bytes_estimate,omitempty"`
	Tree       *TreeInfo `json:"tree,omitempty"`
}

// EncodingInfo says how content is encoded.
type EncodingInfo struct {
	Encoding  string         `json:"encoding"`
	BlockSize eris.BlockSize `json:"block_size"`
	Level     uint8          `json:"level"`
	Root      string         `json:"root"`
}

// TreeInfo is archive.Info with names for JSON.
type TreeInfo struct {
	Format   archive.Format `json:"format"`
	Version  int            `json:"version"`
	Inodes   int64          `json:"inodes"`
	DataSize int64          `json:"data_size"`
	Partial  bool           `json:"partial"`
	Xattrs   bool           `json:"xattrs"`
	ACLs     bool           `json:"acls"`
	Bases    int            `json:"bases"`
}

// Info describes a CAP from a few of its blocks. With asRaw it takes the content
// as one file. Of a verify capability it gives what can be known without reading.
func (r *Repository) Info(ctx context.Context, arg string, asRaw bool) (Info, error) {
	s, options, err := r.Resolve(ctx, arg)
	if err != nil {
		return Info{}, err
	}
	s, err = r.Pin(ctx, s, options)
	if err != nil {
		return Info{}, err
	}
	stores, err := storeset.OpenReader(ctx, options)
	if err != nil {
		return Info{}, err
	}
	defer stores.Close()
	info, c := Info{Access: "verify", Revision: s.Revision}, s.Root.Capability
	if !s.Root.Shadow {
		info.EncodingInfo = &EncodingInfo{c.Version.String(), c.BlockSize, c.Level, c.Root.String()}
	}
	if s.Root.Readable() {
		err = info.read(ctx, r.Content(c, stores), asRaw)
	} else {
		info.BlockBytes, err = s.Root.Estimate(ctx, stores)
	}
	return info, err
}

func (info *Info) read(ctx context.Context, c *Content, asRaw bool) error {
	src, err := c.Reader(ctx)
	if err != nil {
		return err
	}
	tree, err := c.Tree(ctx, asRaw)
	if err != nil {
		return err
	}
	info.Access, info.Size, info.Tree = "read", new(src.Size()), new(TreeInfo(tree.Info()))
	return nil
}
