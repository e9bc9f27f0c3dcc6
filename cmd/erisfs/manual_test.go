package main

import (
	"bytes"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/spf13/cobra"
)

func TestEveryCommandHasAnExampleAndNamesItsValues(t *testing.T) {
	for _, cmd := range documented(newRootCommand()) {
		if cmd.Example == "" && !cmd.HasSubCommands() {
			t.Errorf("%s has no example", cmd.CommandPath())
		}
		for _, f := range flagsOf(cmd) {
			switch f.form[strings.LastIndex(f.form, " ")+1:] {
			case "string", "stringArray", "strings", "int", "uint", "duration", "size":
				t.Errorf("%s %s: name the value in back quotes", cmd.CommandPath(), f.form)
			}
		}
	}
}

func TestHelpTextIsNotTakenForMarkup(t *testing.T) {
	root := &cobra.Command{Use: "erisfs"}
	cmd := &cobra.Command{Use: "try", Long: ".lock or\n.tmp-* <x>", Example: `  echo 'a\b' ~`, Run: func(*cobra.Command, []string) {}}
	cmd.Flags().Int("size", 7, "`A|B` or not")
	root.AddCommand(cmd)
	pages := string(manPage(cmd)) + string(commandReference(root))
	for _, want := range []string{
		"\n\\&.lock or\n\\&.tmp\\-* <x>\n",
		`echo \(aqa\eb\(aq \(ti`,
		`.lock or .tmp-\* \<x>`,
		"| `--size A\\|B` | A\\|B or not (default 7) |",
	} {
		if !strings.Contains(pages, want) {
			t.Errorf("no %q in\n%s", want, pages)
		}
	}
}

func TestCommandsAndFlagsInTheGuideExist(t *testing.T) {
	code := regexp.MustCompile("(?s)```.*?```|`[^`]*`")
	// A command starts a line, follows a prompt, or opens code or a substitution.
	commandLine := regexp.MustCompile("(?m)(?:^|^\\$ |`|\\$\\()erisfs ([a-z][^`()|#\n]*)")
	pages, err := filepath.Glob("../../docs/guide/*.md")
	if err != nil || len(pages) == 0 {
		t.Fatalf("the guide has %d pages: %v", len(pages), err)
	}
	root := newRootCommand()
	root.InitDefaultCompletionCmd()
	for _, page := range append(pages, "../../README.md") {
		text, err := os.ReadFile(page)
		if err != nil {
			t.Fatal(err)
		}
		for _, line := range commandLine.FindAllSubmatch(bytes.Join(code.FindAll(text, -1), []byte("\n")), -1) {
			cmd, args, err := root.Find(strings.Fields(string(line[1])))
			if err != nil || cmd.HasSubCommands() {
				t.Errorf("%s: erisfs %s: no such command", page, line[1])
			} else if err := cmd.ParseFlags(args); err != nil {
				t.Errorf("%s: erisfs %s: %v", page, line[1], err)
			}
		}
	}
}
