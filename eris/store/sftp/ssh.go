package sftp

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"runtime"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/store"
)

// systemSSH serves when there is no PATH, as under mount(8).
const systemSSH = "/usr/bin/ssh"

// sshCommand returns the command whose standard input and output speak SFTP. Like
// OpenSSH's sftp, it turns off what a configuration holds for interactive logins.
func sshCommand(program []string, at location, timeout time.Duration) []string {
	if len(program) == 0 {
		program = []string{"ssh"}
		if os.Getenv("PATH") == "" && runtime.GOOS != "windows" {
			program = []string{systemSSH}
		}
	}
	seconds := max(int(timeout/time.Second), 1)
	command := slices.Concat(program, []string{
		"-T", "-x", "-a", "-oClearAllForwardings=yes", "-oPermitLocalCommand=no", "-oRemoteCommand=none",
		// A dead link is noticed after two thirds of the timeout, which leaves time to connect again.
		fmt.Sprintf("-oConnectTimeout=%d", seconds), fmt.Sprintf("-oServerAliveInterval=%d", max(seconds/6, 1)), "-oServerAliveCountMax=3",
	})
	if at.user != "" {
		command = append(command, "-l", at.user)
	}
	if at.port != "" {
		command = append(command, "-p", at.port)
	}
	return append(command, "-s", "--", at.host, "sftp")
}

// hasTerminal reports whether ssh can ask the user for a password or about a host's key.
func hasTerminal() bool {
	name := "/dev/tty"
	if runtime.GOOS == "windows" {
		name = "CONIN$"
	}
	terminal, err := os.Open(name)
	if err != nil {
		return false
	}
	terminal.Close()
	return true
}

// messages keeps the end of what ssh writes to standard error.
type messages struct {
	mu   sync.Mutex // guards text
	text []byte
}

const maxMessages = 4 << 10

func (m *messages) Write(p []byte) (int, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.text = append(m.text, p...)
	m.text = m.text[max(len(m.text)-maxMessages, 0):]
	return len(p), nil
}

// last returns the last two lines, which hold the cause of a failure.
func (m *messages) last() string {
	m.mu.Lock()
	defer m.mu.Unlock()
	lines := strings.FieldsFunc(string(m.text), func(r rune) bool { return r == '\r' || r == '\n' })
	return strings.Join(lines[max(len(lines)-2, 0):], " ")
}

// refusals are the words by which ssh tells of a failure that would only repeat
// itself, with the next step.
var refusals = []struct{ words, advice string }{
	{"Host key verification failed", "log in once with ssh itself, and check the host's key"},
	{"Permission denied", "ssh must be able to log in; without a terminal, as for a mount in the background, it needs a key or an agent"},
	{"Too many authentication failures", "name the right key in ~/.ssh/config"},
	{"subsystem request failed", "the server does not offer SFTP"},
	{"Unable to negotiate", "see `man ssh_config`"},
	{"bad configuration option", "see `man ssh_config`"},
	{"Bad owner or permissions", "see `man ssh_config`"},
}

// loginFailure explains why no connection came about, from what ssh said if anything.
func loginFailure(said string, cause error) error {
	if errors.Is(cause, exec.ErrNotFound) || errors.Is(cause, os.ErrNotExist) {
		return misconfigured("SFTP needs the ssh program; install OpenSSH's client")
	}
	for _, r := range refusals {
		if strings.Contains(said, r.words) {
			return misconfigured(fmt.Sprintf("ssh says %q; %s", said, r.advice))
		}
	}
	if strings.Contains(cause.Error(), "packet too long") {
		return misconfigured("the server sent text in place of SFTP; a login script there may be printing something")
	}
	return lostConnection(said, cause)
}

func lostConnection(said string, cause error) error {
	if said != "" {
		return fmt.Errorf("%w: ssh says %q", eris.ErrUnreachable, said)
	}
	return fmt.Errorf("%w: %v", eris.ErrUnreachable, cause) //nolint:errorlint // an io.EOF must not pass for the end of a file
}

// A misconfigured error is one that asking again cannot mend.
type misconfigured string

func (m misconfigured) Error() string { return string(m) }

func (misconfigured) Is(target error) bool {
	return target == eris.ErrUnreachable || target == store.ErrMisconfigured
}
