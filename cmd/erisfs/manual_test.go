package main

import (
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
