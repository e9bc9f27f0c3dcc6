//go:build linux || darwin

package main

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/erisfs/erisfs/internal/mount"
	"github.com/erisfs/erisfs/internal/mount/changes"
	"github.com/erisfs/erisfs/internal/mount/osmount"
	"github.com/erisfs/erisfs/internal/termtext"
)

// maxAnswer bounds the line that answers a question.
const maxAnswer = 1024

type discardOptions struct{ yes bool }

func newDiscardCommand() *cobra.Command {
	var o discardOptions
	cmd := &cobra.Command{
		Use:   "discard DIR",
		Short: "Drop the changes of a writable mount",
		Long: `Delete what was changed in the writable mount at DIR. If any of that is not
committed it asks first, and without a terminal it needs --yes.

If DIR is mounted, no program may be using it: it is unmounted, and mounted
again without the changes.`,
		Example: `  erisfs diff work/
  erisfs discard work/`,
		Args: positional(1, 1),
		RunE: func(cmd *cobra.Command, args []string) error { return o.run(cmd, args[0]) },
	}
	cmd.Flags().BoolVarP(&o.yes, "yes", "y", false, "do not ask")
	return cmd
}

func (o *discardOptions) run(cmd *cobra.Command, dir string) error {
	folder, err := findChanges(cmd, dir)
	if err != nil {
		return err
	}
	if !o.yes && folder.State(cmd.Context()) == changes.Uncommitted {
		if err := confirmDiscard(cmd, folder); err != nil {
			return err
		}
	}
	again, err := mount.Discard(cmd.Context(), folder)
	if errors.Is(err, osmount.ErrBusy) {
		return fmt.Errorf("nothing was discarded: %w: leave it and close its files", err)
	}
	if again == nil {
		return err
	}
	if mountErr := startInBackground(cmd, again); mountErr != nil {
		return errors.Join(err, fmt.Errorf("%s could not be mounted again: %w", again.Dir, mountErr))
	}
	return err
}

func confirmDiscard(cmd *cobra.Command, folder *changes.Folder) error {
	if in, ok := cmd.InOrStdin().(*os.File); !ok || !isTerminal(in) {
		return usageErrorf("%s has uncommitted changes, and there is no terminal to ask on; --yes discards them", folder.MountPoint)
	}
	cmd.PrintErrf("Delete the uncommitted changes to %s for good? [y/N] ", termtext.Name(string(folder.MountPoint)))
	answer, err := readLine(cmd.Context(), cmd.InOrStdin())
	if err != nil {
		return err
	}
	if !strings.EqualFold(answer, "y") && !strings.EqualFold(answer, "yes") {
		return errors.New("nothing was discarded")
	}
	return nil
}

// readLine waits for a line, the end of the input, or an interrupt.
func readLine(ctx context.Context, in io.Reader) (string, error) {
	read := make(chan string, 1)
	go func() {
		line, _ := bufio.NewReader(io.LimitReader(in, maxAnswer)).ReadString('\n')
		read <- strings.TrimSpace(line)
	}()
	select {
	case line := <-read:
		return line, nil
	case <-ctx.Done():
		return "", ctx.Err()
	}
}
