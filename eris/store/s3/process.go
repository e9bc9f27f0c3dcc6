package s3

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"strings"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/credentials/processcreds"
)

// A credentialProcess is a shell command that prints keys. Unlike the library's own
// provider, it keeps the command off standard input, which may hold what is being
// packed. Its errors repeat what the command said on standard error, and never what
// it printed as keys.
type credentialProcess string

func (c credentialProcess) Retrieve(ctx context.Context) (aws.Credentials, error) {
	var (
		cmd  *exec.Cmd
		said tail
	)
	build := processcreds.NewCommandBuilderFunc(func(ctx context.Context) (_ *exec.Cmd, err error) {
		cmd, err = processcreds.DefaultNewCommandBuilder{Args: []string{string(c)}}.NewCommand(ctx)
		if err == nil {
			// The user must see a prompt to sign in while the command waits.
			cmd.Stdin, cmd.Stderr, cmd.WaitDelay = nil, io.MultiWriter(&said, os.Stderr), 5*time.Second
		}
		return cmd, err
	})
	keys, err := processcreds.NewProviderCommand(build).Retrieve(ctx)
	switch {
	case err == nil, cmd == nil, cmd.ProcessState == nil:
		return keys, err
	case ctx.Err() != nil:
		return keys, fmt.Errorf("its credential_process did not end in time: %w", ctx.Err())
	case !cmd.ProcessState.Success():
		return keys, fmt.Errorf("its credential_process failed (%v): %s", cmd.ProcessState, strings.TrimSpace(string(said)))
	}
	return keys, errors.New("its credential_process must print JSON with Version 1, AccessKeyId and SecretAccessKey")
}

// A tail keeps the last bytes that were written to it.
type tail []byte

func (t *tail) Write(p []byte) (int, error) {
	const length = 300
	all := append(*t, p...)
	*t = all[max(len(all)-length, 0):]
	return len(p), nil
}
