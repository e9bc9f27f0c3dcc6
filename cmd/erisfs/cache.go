package main

import (
	"errors"
	"fmt"

	"github.com/dustin/go-humanize"
	"github.com/spf13/cobra"

	"github.com/erisfs/erisfs/cache"
	"github.com/erisfs/erisfs/internal/termtext"
)

type cacheOptions struct {
	stores storeFlags
	json   bool
}

type cacheReport struct {
	Dir         string `json:"dir"`
	Size        int64  `json:"size"`
	Limit       int64  `json:"limit"`
	Capacity    int64  `json:"capacity"`
	Generations int    `json:"generations"`
	KeeperPID   int    `json:"keeper_pid,omitempty"`
}

func newCacheCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "cache",
		Short: "Show or empty the cache of blocks from remote stores",
		Long: `Blocks from remote stores are kept, encrypted, in one cache that all of your
mounts and commands share. It is safe to clear or delete at any time.`,
		Example: `  erisfs cache info
  erisfs cache clear`,
	}
	cmd.AddCommand(newCacheInfoCommand(), newCacheClearCommand())
	return cmd
}

func newCacheInfoCommand() *cobra.Command {
	var o cacheOptions
	cmd := &cobra.Command{
		Use:   "info",
		Short: "Show where the cache is and how full",
		Long: `Show the cache's directory, its size on disk, its limit, and how much content is
sure to fit. --cache-size sets a new limit, which the cache remembers.`,
		Example: `  erisfs cache info
  erisfs cache info --cache-size 20GiB
  erisfs cache info --json`,
		Args: positional(0, 0),
		RunE: func(cmd *cobra.Command, _ []string) error { return o.info(cmd) },
	}
	o.stores.addCacheTo(cmd)
	cmd.Flags().BoolVar(&o.json, "json", false, "print the result as JSON")
	return cmd
}

func newCacheClearCommand() *cobra.Command {
	var o cacheOptions
	cmd := &cobra.Command{
		Use:     "clear",
		Short:   "Delete all blocks in the cache",
		Long:    `Delete all blocks in the cache. Mounts go on, and fetch again what they need.`,
		Example: `  erisfs cache clear`,
		Args:    positional(0, 0),
		RunE:    func(cmd *cobra.Command, _ []string) error { return o.clear(cmd) },
	}
	o.stores.addCacheTo(cmd)
	return cmd
}

// resolve also reports whether the user has turned the cache off.
func (o *cacheOptions) resolve(cmd *cobra.Command) (options cache.Options, off bool, err error) {
	all, err := o.stores.options(cmd)
	if err == nil && all.CacheDir == "" {
		err = errors.New("there is no home directory for the cache: give --cache-dir, or set HOME or XDG_CACHE_HOME")
	}
	return all.CacheOptions(), all.CacheSize == 0, err
}

func (o *cacheOptions) info(cmd *cobra.Command) error {
	options, off, err := o.resolve(cmd)
	if err != nil {
		return err
	}
	info, err := cache.Stat(cmd.Context(), options)
	if err != nil {
		return err
	}
	if off {
		notef(cmd, "with a size of 0, mounts and commands do not use the cache")
	}
	if o.json {
		return printJSON(cmd, cacheReport{info.Dir, info.Size, info.Limit, info.Capacity, info.Generations, info.KeeperPID})
	}
	room := humanize.IBytes(uint64(info.Capacity)) + " of blocks"
	if info.DiskBound {
		room += " (the disk has no room for more)"
	}
	_, err = fmt.Fprintf(cmd.OutOrStdout(), "Directory:  %s\nOn disk:    %s\nLimit:      %s\nCan hold:   %s\n",
		termtext.Name(info.Dir), humanize.IBytes(uint64(info.Size)), humanize.IBytes(uint64(info.Limit)), room)
	return err
}

func (o *cacheOptions) clear(cmd *cobra.Command) error {
	options, _, err := o.resolve(cmd)
	if err != nil {
		return err
	}
	if err := cache.Clear(cmd.Context(), options); err != nil {
		return fmt.Errorf("%w; deleting the folder v1 there clears it too", err)
	}
	return nil
}
