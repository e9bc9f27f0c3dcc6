package integration

import (
	"bytes"
	"io"
	"path/filepath"
	"strings"
	"testing"
)

// upload is an encode to a server that is halfway through its input.
type upload struct {
	content []byte
	// finish gives it the rest, and waits for its end.
	finish func() result
}

// startUpload returns once the host's directory "blocks" has some of the blocks.
func startUpload(host *user, url, token string) upload {
	t, content := host.t, noise(4, 24<<20)
	var stdout, stderr bytes.Buffer
	cmd := newUser(t).command("encode", "-", "--block-size", "32k", "--store", url, "--token-file", token)
	cmd.Stdout, cmd.Stderr = &stdout, &stderr
	input, err := cmd.StdinPipe()
	must(t, err)
	must(t, cmd.Start())
	t.Cleanup(func() { _, _ = cmd.Process.Kill(), cmd.Wait() })
	_, err = input.Write(content[:len(content)-100])
	must(t, err)
	eventually(t, "blocks arrive", func() bool {
		arrived, _ := filepath.Glob(host.path("blocks/??/[A-Z]*")) // the pattern is valid
		return len(arrived) > 50
	})
	return upload{content, func() result {
		// The exit code tells of any failure.
		_, _ = io.Copy(input, bytes.NewReader(content[len(content)-100:]))
		_, _ = input.Close(), cmd.Wait()
		return result{stdout.String(), stderr.String(), cmd.ProcessState.ExitCode()}
	}}
}

func TestGCWaitsForAnUploadButNotForTheServer(t *testing.T) {
	host := newUser(t)
	host.line("encode", host.write("kept", []byte("kept")), "--store", "blocks")
	token := host.write("token", []byte("open-sesame"))
	s := host.serve("--store", "blocks", "--token-file", token)
	gc := []string{"gc", "--store", "blocks", "--yes", "--wait"}
	host.run(append(gc, "1m")...)

	running := startUpload(host, s.url, token)
	host.fails(1, "still using", append(gc, "200ms")...)
	r := running.finish()
	if r.code != 0 {
		t.Fatalf("the upload: exit %d\n%s", r.code, r.stderr)
	}
	urn := strings.TrimSpace(r.stdout)
	host.run(append(gc, "30s", urn)...) // less than a session's lease
	if host.run("decode", urn, "--store", s.url, "--cache-size", "0") != string(running.content) {
		t.Error("the upload reads back wrong")
	}
}

func TestUploadAcrossAServerRestartPrintsNoURN(t *testing.T) {
	host := newUser(t)
	token := host.write("token", []byte("open-sesame"))
	flags := []string{"--store", "blocks", "--token-file", token}
	s := host.serve(flags...)
	running := startUpload(host, s.url, token)
	s.kill()
	host.serve(append(flags, "--listen", strings.TrimPrefix(s.url, "http://"))...)
	if r := running.finish(); r.code != 1 || r.stdout != "" || !strings.Contains(r.stderr, "run the command again") {
		t.Errorf("exit %d with %q and %q", r.code, r.stdout, r.stderr)
	}
}
