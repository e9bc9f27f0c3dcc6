package main

import (
	"bytes"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"
)

// commandReference renders the help of all commands as one Markdown page.
func commandReference(root *cobra.Command) []byte {
	var page bytes.Buffer
	page.WriteString("<!-- Generated from the commands by `go generate ./...`. Do not edit. -->\n\n# Commands\n")
	writeDescription(&page, root)

	commands := documented(root)[1:]
	page.WriteString("\n| Command | Does |\n|---|---|\n")
	for _, cmd := range commands {
		fmt.Fprintf(&page, "| [`%s`](#%s) | %s |\n", strings.TrimPrefix(cmd.CommandPath(), "erisfs "), pageName(cmd), markdown(cmd.Short))
	}

	var bare cobra.Command
	new(storeFlags).addTo(&bare)
	shared := flagsOf(&bare)
	page.WriteString("\n## Store flags\n\nSee [stores](stores.md), [the cache](cache.md) and [configuration](configuration.md).\n")
	writeFlagTable(&page, shared)

	for _, cmd := range commands {
		fmt.Fprintf(&page, "\n## %s\n\n`%s`\n", cmd.CommandPath(), synopsis(cmd))
		writeDescription(&page, cmd)
		flags := flagsOf(cmd)
		if cmd.Flags().Lookup("connections") == nil {
			writeFlagTable(&page, flags)
			continue
		}
		writeFlagTable(&page, slices.DeleteFunc(flags, func(f flagHelp) bool { return slices.Contains(shared, f) }))
		page.WriteString("\nIt takes the [store flags](#store-flags).\n")
	}
	return page.Bytes()
}

func writeDescription(page *bytes.Buffer, cmd *cobra.Command) {
	for _, p := range paragraphsOf(cmd) {
		if p.indented {
			fmt.Fprintf(page, "\n```\n%s\n```\n", p.text)
		} else {
			fmt.Fprintf(page, "\n%s\n", markdown(strings.ReplaceAll(p.text, "\n", " ")))
		}
	}
	if cmd.Example != "" {
		fmt.Fprintf(page, "\n```sh\n%s\n```\n", exampleOf(cmd))
	}
}

func writeFlagTable(page *bytes.Buffer, flags []flagHelp) {
	if len(flags) > 0 {
		page.WriteString("\n| Flag | Meaning |\n|---|---|\n")
	}
	for _, f := range flags {
		fmt.Fprintf(page, "| `%s` | %s |\n", strings.ReplaceAll(f.form, "|", `\|`), markdown(f.meaning))
	}
}

var markdownEscapes = strings.NewReplacer(`\`, `\\`, "|", `\|`, "*", `\*`, "<", `\<`, "~", `\~`, "`", "\\`")

func markdown(text string) string { return markdownEscapes.Replace(text) }
