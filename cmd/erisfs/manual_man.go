package main

import (
	"bytes"
	"fmt"
	"strings"

	"github.com/spf13/cobra"
)

// manPage renders a command's help for man(1). It has no date, so that builds
// can be reproduced.
func manPage(cmd *cobra.Command) []byte {
	var page bytes.Buffer
	fmt.Fprintf(&page, ".TH %s 1 \"\" \"erisfs %s\" \"erisfs manual\"\n.nh\n.ad l\n", strings.ToUpper(pageName(cmd)), version())
	fmt.Fprintf(&page, ".SH NAME\n%s \\- %s\n", pageName(cmd), roff(cmd.Short))
	fmt.Fprintf(&page, ".SH SYNOPSIS\n\\fB%s\\fR [flags]\n.SH DESCRIPTION\n", roff(synopsis(cmd)))
	for i, p := range paragraphsOf(cmd) {
		if i > 0 {
			page.WriteString(".PP\n")
		}
		if p.indented {
			fmt.Fprintf(&page, ".nf\n%s\n.fi\n", roff(p.text))
		} else {
			fmt.Fprintln(&page, roff(p.text))
		}
	}
	if below := documented(cmd)[1:]; len(below) > 0 {
		page.WriteString(".SH COMMANDS\n")
		for _, c := range below {
			fmt.Fprintf(&page, ".TP\n.BR %s (1)\n%s\n", roff(pageName(c)), roff(c.Short))
		}
	}
	if flags := flagsOf(cmd); len(flags) > 0 {
		page.WriteString(".SH OPTIONS\n")
		for _, f := range flags {
			fmt.Fprintf(&page, ".TP\n\\fB%s\\fR\n%s\n", roff(f.form), roff(f.meaning))
		}
	}
	if cmd.Example != "" {
		fmt.Fprintf(&page, ".SH EXAMPLES\n.EX\n%s\n.EE\n", roff(exampleOf(cmd)))
	}
	page.WriteString(".SH SEE ALSO\n")
	if cmd.HasParent() {
		page.WriteString(".BR erisfs (1),\nwhich explains CAP and the exit codes.\n")
	} else {
		page.WriteString(".BR mount.erisfs (8),\nand the guides in\n.IR /usr/share/doc/erisfs/docs .\n")
	}
	return page.Bytes()
}

// roffEscapes keeps options and examples fit to be pasted into a shell, and a
// dot that starts a line from being a request.
var roffEscapes = strings.NewReplacer(
	`\`, `\e`, "-", `\-`, "'", `\(aq`, "`", `\(ga`, "~", `\(ti`, "^", `\(ha`, "…", "...", "\n.", "\n\\&.")

func roff(text string) string { return roffEscapes.Replace("\n" + text)[1:] }
