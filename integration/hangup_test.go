//go:build unix

package integration

import (
	"os"
	"os/signal"
	"syscall"
	"testing"
)

// If the tests themselves run under nohup, catch the signal instead: what they
// start would inherit that it is ignored, and some of them send it.
func init() {
	if signal.Ignored(syscall.SIGHUP) {
		signal.Notify(make(chan os.Signal, 1), syscall.SIGHUP)
	}
}

func TestACommandUnderNohupOutlivesAHangup(t *testing.T) {
	t.Parallel()
	u := newUser(t)
	// More than a pipe holds is written first, so that the signal finds erisfs at work.
	got := u.shell(`mkfifo in; trap '' HUP
		erisfs encode - <in &
		{ head -c 4000000 /dev/zero; kill -HUP $!; head -c 4000000 /dev/zero; } >in
		wait $!`)
	if want := u.shell(`head -c 8000000 /dev/zero | erisfs encode -`); got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}
