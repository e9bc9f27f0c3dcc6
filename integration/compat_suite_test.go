//go:build compat && linux

package integration

import (
	"bytes"
	"encoding/json"
	"maps"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/BurntSushi/toml"
)

const expectedFailuresFile = "compat/expected-failures.toml"

// An expectedFailure is a test of a release that may fail against this version.
type expectedFailure struct {
	Release, Test string
	// Output is text that the failure prints. It keeps another failure from passing for this one.
	Output string
	// Pinned is the wrong result or the reworded message that the test demands.
	Pinned string
	// Hangs means that the test waits for a command to fail which now goes on
	// running. It is left out, and has no Output.
	Hangs bool
}

// An outcome is how a test or a subtest ended.
type outcome struct {
	// action is "pass", "fail" or "skip".
	action, output string
}

func TestCompatSuite(t *testing.T) { checkSuite(t, false) }

func TestCompatInterop(t *testing.T) { checkSuite(t, true) }

// checkSuite runs each release's plain tests, or those that need other servers and tools.
func checkSuite(t *testing.T, interop bool) {
	eachRelease(t, func(t *testing.T, r release) {
		expected := expectedFailures(t, r, interop)
		// These check a checkout's documents, its packaging and its own S3 package, not the program.
		leftOut := []string{"TestInteropInstalling", "TestInteropLinksInTheDocsResolve", "TestInteropS3Conformance"}
		for name, f := range expected {
			if f.Hangs {
				leftOut = append(leftOut, name)
				delete(expected, name)
			}
		}
		run := "^TestInterop"
		if !interop {
			run, leftOut = "^Test", append(leftOut, "TestInterop.*")
		}
		outcomes := runSuite(t, r, "-test.run="+run, "-test.skip="+anyOf(leftOut))
		if again := failedInCleanUp(outcomes); len(again) > 0 {
			t.Logf("running again: %s", again)
			maps.Copy(outcomes, runSuite(t, r, "-test.run="+anyOf(again)))
		}
		for _, problem := range judgeSuite(outcomes, expected) {
			t.Error(problem)
		}
		t.Logf("ran %d tests and subtests, of which %d are expected to fail", len(outcomes), len(expected))
	})
}

func anyOf(names []string) string { return "^(" + strings.Join(names, "|") + ")$" }

// failedInCleanUp returns the tests that could not remove a home. A release's tests do
// not wait for the cache's keeper, which on a busy machine may still be writing there.
func failedInCleanUp(outcomes map[string]outcome) (names []string) {
	for name, o := range outcomes {
		if strings.Contains(o.output, "TempDir RemoveAll cleanup") {
			parent, _, _ := strings.Cut(name, "/")
			names = append(names, parent)
		}
	}
	return names
}

func expectedFailures(t *testing.T, r release, interop bool) map[string]expectedFailure {
	var file struct{ Failure []expectedFailure }
	meta, err := toml.DecodeFile(expectedFailuresFile, &file)
	must(t, err)
	if unknown := meta.Undecoded(); len(unknown) > 0 {
		t.Fatalf("%s has unknown keys: %v", expectedFailuresFile, unknown)
	}
	expected := map[string]expectedFailure{}
	for _, f := range file.Failure {
		isRelease := func(dir string) bool { return filepath.Base(dir) == f.Release }
		if f.Test == "" || (f.Output == "") != f.Hangs || f.Pinned == "" || !slices.ContainsFunc(strings.Fields(*releasesFlag), isRelease) {
			t.Fatalf("%s: %+v needs a listed release, a test, its output and what it pinned", expectedFailuresFile, f)
		}
		if f.Release == r.name && strings.HasPrefix(f.Test, "TestInterop") == interop {
			expected[f.Test] = f
		}
	}
	return expected
}

// runSuite runs a release's integration tests. They build the program that they test from
// ../cmd/erisfs, so running them in this folder makes them test this version, unchanged.
func runSuite(t *testing.T, r release, choice ...string) map[string]outcome {
	args := []string{"tool", "test2json", filepath.Join(r.dir, "integration.test"), "-test.v=test2json", "-test.timeout=25m"}
	// It exits with 1 if any test fails, so the events decide.
	events, exitErr := exec.Command("go", append(args, choice...)...).Output()

	outcomes := map[string]outcome{}
	for decoder := json.NewDecoder(bytes.NewReader(events)); decoder.More(); {
		var event struct{ Action, Test, Output string }
		must(t, decoder.Decode(&event))
		o := outcomes[event.Test]
		o.output += event.Output
		if slices.Contains([]string{"pass", "fail", "skip"}, event.Action) {
			o.action = event.Action
		}
		outcomes[event.Test] = o
	}
	// Only a run that reached its end prints a verdict, outside any test.
	lines := strings.Split(outcomes[""].output, "\n")
	delete(outcomes, "")
	if len(outcomes) == 0 || !slices.Contains(lines, "PASS") && !slices.Contains(lines, "FAIL") {
		t.Fatalf("the tests of %s did not run to their end: %v\n%s", r.name, exitErr, events[max(0, len(events)-8000):])
	}
	return outcomes
}

// judgeSuite describes each way in which the outcomes are not as expected.
func judgeSuite(outcomes map[string]outcome, expected map[string]expectedFailure) (problems []string) {
	failedSubtest := func(parent string) bool {
		for name, o := range outcomes {
			if o.action == "fail" && strings.HasPrefix(name, parent+"/") {
				return true
			}
		}
		return false
	}
	for _, name := range slices.Sorted(maps.Keys(outcomes)) {
		o := outcomes[name]
		f, listed := expected[name]
		switch {
		case listed && o.action == "pass":
			problems = append(problems, name+" passes: remove it from "+expectedFailuresFile)
		case listed && !strings.Contains(o.output, f.Output):
			problems = append(problems, name+" does not fail in the listed way:\n"+o.output)
		case o.action == "pass", o.action == "fail" && (listed || failedSubtest(name)):
		default:
			problems = append(problems, name+" does not pass:\n"+o.output)
		}
	}
	for _, name := range slices.Sorted(maps.Keys(expected)) {
		if _, ran := outcomes[name]; !ran {
			problems = append(problems, name+" is listed in "+expectedFailuresFile+", but did not run")
		}
	}
	return problems
}

func TestCompatListAllowsOnlyWhatItNames(t *testing.T) {
	listed := map[string]expectedFailure{"TestA/b": {Output: "old words"}}
	failed, passed := outcome{"fail", "want old words"}, outcome{action: "pass"}
	for want, outcomes := range map[string]map[string]outcome{
		"":                      {"TestA": {action: "fail"}, "TestA/b": failed, "TestC": passed},
		"TestA/b passes":        {"TestA": passed, "TestA/b": passed},
		"TestA/b does not fail": {"TestA/b": {"fail", "a panic"}},
		"TestA/b is listed":     {"TestC": passed},
		"TestA/c does not pass": {"TestA/b": failed, "TestA/c": failed},
		"TestC does not pass":   {"TestA/b": failed, "TestC": {action: "skip"}},
	} {
		got := strings.Join(judgeSuite(outcomes, listed), "\n")
		if !strings.HasPrefix(got, want) || want == "" && got != "" {
			t.Errorf("%v gives %q, want %q", outcomes, got, want)
		}
	}
}
