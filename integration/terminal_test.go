package integration

import (
	"regexp"
	"strings"
	"testing"
)

// inTerminalOfWidth runs a shell command on a terminal, and returns what that shows.
func (u *user) inTerminalOfWidth(columns, command string) string {
	u.t.Helper()
	return strings.ReplaceAll(u.shell(`script -qec "stty cols $1; $2" /dev/null`, columns, command), "\r\n", "\n")
}

func TestKeysInTheWrongPlaceAreNotRepeated(t *testing.T) {
	u := newUser(t)
	u.write("d/file", nil)
	urn := u.line("pack", "d")
	key := urn[len(urn)-40:]
	for _, secret := range []string{
		urn, "magnet:?xt=" + strings.ReplaceAll(urn, ":", "%3A"), strings.TrimPrefix(urn, "urn:erisx2:"), "https://ann:" + key + "@host.invalid",
	} {
		for _, args := range [][]string{
			{"help", secret}, {secret}, {"name", secret}, {"cache", secret}, {"completion", secret}, {"ls", urn, secret},
			{"ls", "--" + secret}, {"ls", "--long=" + secret}, {"pack", secret}, {"pack", "d", "--format", secret}, {"status", secret},
			{"__complete", secret, ""}, {"__completeNoDesc", "ls", "--long=" + secret, ""},
		} {
			if r := u.try(nil, args...); strings.Contains(r.stdout+r.stderr, key) {
				t.Errorf("%q repeats the secret: %+v", args, r)
			}
		}
	}
}

func TestLsTakesHForHumanSizes(t *testing.T) {
	u := newUser(t)
	u.write("d/file", make([]byte, 1536<<10))
	urn := u.line("pack", "d")
	if got := u.line("ls", "-lh", urn); !strings.Contains(got, " 1.5M ") {
		t.Errorf("ls -lh printed %q", got)
	}
	for _, flag := range []string{"-h", "--help"} {
		if !strings.Contains(u.run("ls", flag), "Usage:") {
			t.Errorf("ls %s gave no help", flag)
		}
	}
	u.fails(2, "an argument is missing", "ls", "-lh")
}

func TestUnpackExtractsAndSumsUpOnlyOnATerminal(t *testing.T) {
	u := newUser(t)
	u.write("d/one", make([]byte, 1024))
	u.write("d/sub/two", make([]byte, 2048))
	urn := u.line("pack", "d")
	if r := u.try(nil, "unpack", urn, "quiet"); r != (result{}) {
		t.Errorf("%+v", r)
	}
	u.shell(`diff -r d quiet`)
	if shown := u.inTerminalOfWidth("80", "erisfs extract "+urn+" out"); !regexp.MustCompile(`extracted 2 files, 3.0 KiB, in \d`).MatchString(shown) {
		t.Errorf("the terminal shows %q", shown)
	}
}

func TestPackSumsUpOnlyOnATerminal(t *testing.T) {
	u := newUser(t)
	u.write("d/one", noise(1, 1<<20))
	u.write("d/sub/two", noise(2, 1<<20))
	for _, stored := range []string{`2\.\d MiB`, "0 B"} {
		want := regexp.MustCompile(`packed 2 files \(2\.0 MiB\) in [\d.]+ s; ` + stored + ` newly stored`)
		if shown := u.inTerminalOfWidth("80", "erisfs pack d"); !want.MatchString(shown) {
			t.Errorf("the terminal shows %q, want %s", shown, want)
		}
	}
	if r := u.try(nil, "pack", "d"); r.code != 0 || r.stderr != "" {
		t.Errorf("%+v", r)
	}
}

func TestANewNamesKeyIsExplainedOnlyOnATerminal(t *testing.T) {
	u := newUser(t)
	shown := u.inTerminalOfWidth("80", "erisfs name new site")
	for _, want := range []string{"the read key of site", u.line("name", "share", "site"), "erisfs name share site --level write"} {
		if !strings.Contains(shown, want) {
			t.Errorf("the terminal shows %q, without %q", shown, want)
		}
	}
	if r := u.try(nil, "name", "new", "other"); r.stdout != u.run("name", "share", "other") || r.stderr != "" {
		t.Errorf("%+v", r)
	}
}

func TestCacheInfoTellsWhatIsHeldFromWhatWouldFit(t *testing.T) {
	shown := newUser(t).run("cache", "info", "--cache-size", "64MiB")
	if !regexp.MustCompile(`On disk: +[\d.]+ (Ki)?B\nLimit: +64 MiB\nCan hold: +[\d.]+ MiB`).MatchString(shown) {
		t.Error(shown)
	}
}

func TestListFitsANarrowTerminal(t *testing.T) {
	u := newUser(t)
	u.write("photos/file", nil)
	u.run("pack", "photos", "--name", "holiday", "--store", "first", "--store", "second")
	if wide := u.inTerminalOfWidth("500", "erisfs list"); wide != u.run("list") {
		t.Errorf("a wide terminal shows %q", wide)
	}
	lines := strings.Split(strings.TrimSpace(u.inTerminalOfWidth("80", "erisfs list")), "\n")
	if len(lines) != 4 || len(lines[0]) > 80 || !strings.HasPrefix(lines[0], "holiday") {
		t.Fatalf("a narrow terminal shows %q", lines)
	}
	for i, path := range []string{"photos", "first", "second"} {
		if fields := strings.Fields(lines[i+1]); len(fields) != 2 || fields[1] != u.path(path) {
			t.Errorf("%s is not on a line of its own: %q", path, lines)
		}
	}
}
