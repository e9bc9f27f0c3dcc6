//go:build linux || darwin

package mount

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"os"
	"os/exec"
	"strconv"
	"syscall"
	"time"

	"github.com/fxamacker/cbor/v2"
)

// outcomeFD is the descriptor on which a background process reports.
const outcomeFD = 3

// Outcome is a background process's report on whether it has mounted.
type Outcome struct {
	// Notes are lines for the user's standard error.
	Notes string
	// Error is empty if the mount is usable.
	Error    string
	ExitCode int
}

// Start runs this program in a session of its own with args, which anyone can
// read, and hands it job, which nobody else can. It returns once the process
// has reported. The process keeps none of the caller's files open.
func Start[Job any](ctx context.Context, args []string, job Job) (Outcome, error) {
	self, err := os.Executable()
	if err != nil {
		return Outcome{}, err
	}
	message, err := encode(job)
	if err != nil {
		return Outcome{}, err
	}
	reports, theirs, err := os.Pipe()
	if err != nil {
		return Outcome{}, err
	}
	defer reports.Close()
	keepFilesFromChildren()
	cmd := exec.Command(self, args...)
	cmd.Args[0] = "erisfs"
	cmd.Stdin, cmd.ExtraFiles = bytes.NewReader(message), []*os.File{theirs}
	cmd.SysProcAttr = &syscall.SysProcAttr{Setsid: true}
	err = cmd.Start()
	theirs.Close()
	if err != nil {
		return Outcome{}, fmt.Errorf("starting the mount's process: %w", err)
	}

	stop := context.AfterFunc(ctx, func() {
		_ = cmd.Process.Signal(syscall.SIGTERM) // It may have ended already.
		time.AfterFunc(5*time.Second, func() { _ = cmd.Process.Kill() })
	})
	var outcome Outcome
	err = decode(reports, &outcome)
	if stop() && err == nil && outcome.Error == "" {
		return outcome, nil
	}
	_ = cmd.Wait() // The outcome says more than the exit status.
	switch {
	case ctx.Err() != nil:
		return Outcome{}, ctx.Err()
	case err != nil:
		return Outcome{}, fmt.Errorf("the mount's process ended without a word (%s); try --foreground", cmd.ProcessState)
	}
	return outcome, nil
}

// keepFilesFromChildren sets close-on-exec on the descriptors that this process
// inherited. A pipe among them would otherwise stay open, with its reader waiting,
// for as long as the mount lasts.
func keepFilesFromChildren() {
	entries, _ := os.ReadDir(descriptorDir)
	for _, e := range entries {
		if fd, err := strconv.Atoi(e.Name()); err == nil && fd > syscall.Stderr {
			syscall.CloseOnExec(fd)
		}
	}
}

// Receive is the other end of Start. It returns the job, and a function to call
// once with the outcome, which fails if nobody waits for it any more.
func Receive[Job any]() (job Job, report func(Outcome) error, err error) {
	if err := decode(os.Stdin, &job); err != nil {
		return job, nil, fmt.Errorf("this command is only for `erisfs mount` to run: %w", err)
	}
	syscall.CloseOnExec(outcomeFD)
	pipe := os.NewFile(outcomeFD, "pipe to erisfs mount")
	return job, func(o Outcome) error {
		defer pipe.Close()
		return cbor.NewEncoder(pipe).Encode(o)
	}, nil
}

func encode[T any](message T) ([]byte, error) {
	mode, err := cbor.EncOptions{TextMarshaler: cbor.TextMarshalerTextString}.EncMode()
	if err != nil {
		return nil, err
	}
	return mode.Marshal(message)
}

// decode reads one message, in which paths may be any bytes.
func decode[T any](r io.Reader, into *T) error {
	mode, err := cbor.DecOptions{UTF8: cbor.UTF8DecodeInvalid, TextUnmarshaler: cbor.TextUnmarshalerTextString}.DecMode()
	if err != nil {
		return err
	}
	return mode.NewDecoder(r).Decode(into)
}
