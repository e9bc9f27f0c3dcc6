package main

import (
	"bufio"
	"fmt"
	"io"
	"strings"

	"github.com/dustin/go-humanize"

	"github.com/erisfs/erisfs/internal/repository"
	"github.com/erisfs/erisfs/internal/termtext"
)

// maxTextRefs is the most references of each kind of fault that are shown for one store.
const maxTextRefs = 10

func printVerifyReport(w io.Writer, r *repository.VerifyReport) error {
	out := bufio.NewWriter(w)
	for _, s := range r.Stores {
		fmt.Fprintf(out, "%s: %s\n", termtext.Name(s.Store), termtext.Message(storeSummary(s, r)))
		for _, line := range storeDetails(s) {
			fmt.Fprintf(out, "  %s\n", line)
		}
	}
	if r.Incomplete != "" {
		fmt.Fprintf(out, "some blocks could not be looked for: %s\n", termtext.Message(r.Incomplete))
	}
	return out.Flush()
}

func storeSummary(s repository.StoreReport, r *repository.VerifyReport) string {
	total := fmt.Sprintf("%s (%s)", counted(r.Blocks, "block"), humanize.IBytes(uint64(r.Bytes)))
	var parts []string
	switch {
	case s.Empty() && s.Unreachable == "":
		parts = append(parts, "holds none of it; "+counted(s.Missing, "block")+" missing")
	case s.Missing+s.Damaged > 0:
		parts = append(parts, fmt.Sprintf("%d missing and %d damaged of %s", s.Missing, s.Damaged, total))
	case s.Unreachable == "" && len(s.LackingRevisions)+len(s.Flaws) == 0 && r.Incomplete == "":
		parts = append(parts, "ok, "+total)
	case s.Sound > 0:
		parts = append(parts, counted(s.Sound, "sound block"))
	}
	if s.Repaired > 0 {
		parts = append(parts, fmt.Sprintf("%d repaired", s.Repaired))
	}
	if s.Unreachable != "" {
		parts = append(parts, s.Unreachable)
	}
	return strings.Join(parts, "; ")
}

func storeDetails(s repository.StoreReport) (lines []string) {
	if s.Denied {
		lines = append(lines, "access was denied, which counts as missing; check the credentials")
	}
	if s.Unwritable != "" {
		lines = append(lines, termtext.Message(s.Unwritable))
	}
	for _, n := range s.RepairedRevisions {
		lines = append(lines, fmt.Sprintf("repaired revision %d", n))
	}
	for _, n := range s.LackingRevisions {
		lines = append(lines, fmt.Sprintf("missing or damaged revision %d", n))
	}
	for _, flaw := range s.RepairedFlaws {
		lines = append(lines, "repaired: "+flaw)
	}
	lines = append(lines, s.Flaws...)
	if s.Faults() == 0 || s.Empty() {
		return lines
	}
	for _, ref := range s.MissingBlocks[:min(len(s.MissingBlocks), maxTextRefs)] {
		lines = append(lines, "missing block "+ref)
	}
	for _, ref := range s.DamagedBlocks[:min(len(s.DamagedBlocks), maxTextRefs)] {
		lines = append(lines, "damaged block "+ref)
	}
	if s.IndexAffected {
		lines = append(lines, "the index, or a block that opens the content, is affected: any file may be out of reach in this store alone")
	}
	for _, path := range s.Files {
		lines = append(lines, "affected: "+termtext.Name(path))
	}
	switch {
	case s.NoKey:
		lines = append(lines, "a verify capability cannot name the affected files")
	case s.FilesIncomplete:
		lines = append(lines, "more files may be affected: not all could be listed")
	case len(s.Files) == 0 && !s.IndexAffected:
		lines = append(lines, "no file was found to be affected")
	}
	return lines
}
