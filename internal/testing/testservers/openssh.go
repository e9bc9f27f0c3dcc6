package testservers

import (
	"fmt"
	"net"
	"os"
	"os/exec"
	"os/user"
	"path/filepath"
	"testing"
)

// An SSHServer is an sshd that lets the user who runs the tests in, with a key.
type SSHServer struct {
	// Address is its HOST:PORT, and User the name to log in with.
	Address, User string
	// Program runs the real ssh with a configuration, a key and known hosts of its
	// own, and nothing of the user's. It is named ssh, and is alone in its folder.
	Program string
}

const (
	sshdConfig = `ListenAddress %[2]s
HostKey %[1]s/host
AuthorizedKeysFile %[1]s/user.pub
PidFile none
StrictModes no
UsePAM no
PasswordAuthentication no
KbdInteractiveAuthentication no
KexAlgorithms curve25519-sha256
Subsystem sftp internal-sftp %[3]s
`
	// Every host is loopback, and the host's key holds on any port.
	sshConfig = `HostName 127.0.0.1
HostKeyAlias tests
IdentityFile %[1]s/user
IdentitiesOnly yes
IdentityAgent none
UserKnownHostsFile %[1]s/known_hosts
GlobalKnownHostsFile /dev/null
BatchMode yes
`
)

// OpenSSH starts an sshd of its own, whose SFTP server gets some flags of sftp-server(8).
func OpenSSH(t *testing.T, sftpFlags string) SSHServer {
	t.Helper()
	server, err := startOpenSSH(sftpFlags)
	if err != nil {
		t.Fatal(err)
	}
	return server
}

// URL returns the store in a folder, given by its absolute path.
func (s SSHServer) URL(folder string) string { return "sftp://" + s.User + "@" + s.Address + folder }

// Path returns a setting of PATH under which ssh is Program.
func (s SSHServer) Path() string { return "PATH=" + filepath.Dir(s.Program) + ":" + os.Getenv("PATH") }

func startOpenSSH(sftpFlags string) (s SSHServer, err error) {
	box, err := newSandbox("openssh")
	if err != nil {
		return s, err
	}
	addresses, err := freeAddresses(1)
	if err != nil {
		return s, err
	}
	me, err := user.Current()
	if err != nil {
		return s, err
	}
	s = SSHServer{Address: addresses[0], User: me.Username, Program: filepath.Join(box.dir, "bin", "ssh")}
	if err := writeSSHFiles(box, s, sftpFlags); err != nil {
		return s, err
	}
	if os.Getuid() == 0 {
		// Debian's sshd needs this folder, and leaves it to the service manager to make.
		if err := os.MkdirAll("/run/sshd", 0o755); err != nil {
			return s, err
		}
	}
	// sshd must be started by its absolute path, and the sandbox names its log after the program.
	start := `exec "$(PATH=$PATH:/usr/sbin command -v sshd)" -D -e -f "$HOME/sshd_config"`
	return s, box.serve(accepts(s.Address), "sh", "-c", start)
}

func writeSSHFiles(box *sandbox, s SSHServer, sftpFlags string) error {
	for _, key := range []string{"host", "user"} {
		if _, err := box.run("ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", key); err != nil {
			return err
		}
	}
	hostKey, err := os.ReadFile(filepath.Join(box.dir, "host.pub"))
	if err != nil {
		return err
	}
	ssh, err := exec.LookPath("ssh")
	if err != nil {
		return err
	}
	if err := os.Mkdir(filepath.Dir(s.Program), 0o755); err != nil {
		return err
	}
	_, port, _ := net.SplitHostPort(s.Address) // it came from a listener
	for name, text := range map[string]string{
		"sshd_config": fmt.Sprintf(sshdConfig, box.dir, s.Address, sftpFlags),
		"ssh_config":  fmt.Sprintf(sshConfig+"Port %[2]s\n", box.dir, port),
		"known_hosts": "tests " + string(hostKey),
		"bin/ssh":     fmt.Sprintf("#!/bin/sh\nexec '%s' -F '%s/ssh_config' \"$@\"\n", ssh, box.dir),
	} {
		if err := os.WriteFile(filepath.Join(box.dir, name), []byte(text), 0o700); err != nil {
			return err
		}
	}
	return nil
}
