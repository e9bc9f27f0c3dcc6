package main

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/dustin/go-humanize"

	"github.com/erisfs/erisfs/internal/repository/replica"
	"github.com/erisfs/erisfs/internal/termtext"
)

// The most references of each kind of fault that a report gives for one store.
const (
	maxJSONRefs = 1000
	maxTextRefs = 10
)

type verifyReport struct {
	OK     bool  `json:"ok"`
	Blocks int64 `json:"blocks"`
	Bytes  int64 `json:"bytes"`
	Lost   int64 `json:"lost"`
	// Incomplete says why some blocks could not even be looked for.
	Incomplete string        `json:"incomplete,omitempty"`
	Stores     []storeReport `json:"stores"`
}

type storeReport struct {
	Store             string   `json:"store"`
	Sound             int64    `json:"sound"`
	Missing           int64    `json:"missing"`
	Damaged           int64    `json:"damaged"`
	Repaired          int64    `json:"repaired"`
	MissingBlocks     []string `json:"missing_blocks,omitempty"`
	DamagedBlocks     []string `json:"damaged_blocks,omitempty"`
	Files             []string `json:"files,omitempty"`
	FilesIncomplete   bool     `json:"files_incomplete,omitempty"`
	IndexAffected     bool     `json:"index_affected,omitempty"`
	LackingRevisions  []uint64 `json:"lacking_revisions,omitempty"`
	RepairedRevisions []uint64 `json:"repaired_revisions,omitempty"`
	Denied            bool     `json:"denied,omitempty"`
	Unreachable       string   `json:"unreachable,omitempty"`
	Unwritable        string   `json:"unwritable,omitempty"`

	// noKey means that files cannot be named with this capability.
	noKey bool
}

func newVerifyReport(found *replica.Report) *verifyReport {
	text := func(err error) string {
		if err == nil {
			return ""
		}
		return err.Error()
	}
	report := &verifyReport{Blocks: found.Blocks, Bytes: found.Bytes, Lost: found.Lost, Incomplete: text(found.Blind)}
	for _, h := range found.Stores {
		report.Stores = append(report.Stores, storeReport{
			Store: h.Store.String(), Sound: h.Sound, Missing: h.Missing, Damaged: h.Damaged, Repaired: h.Repaired,
			MissingBlocks: someRefs(h, replica.Missing), DamagedBlocks: someRefs(h, replica.Damaged),
			Denied: h.Denied, Unreachable: text(h.Unreachable), Unwritable: text(h.Unwritable),
		})
	}
	return report
}

func someRefs(h *replica.Health, kind replica.Fault) (refs []string) {
	for ref, fault := range h.Faults {
		if fault == kind && len(refs) < maxJSONRefs {
			refs = append(refs, ref.String())
		}
	}
	slices.Sort(refs)
	return refs
}

func (s *storeReport) faults() int64 { return s.Missing + s.Damaged - s.Repaired }

// empty reports whether the store has nothing at all of the content.
func (s *storeReport) empty() bool { return s.Missing > 0 && s.Sound+s.Damaged+s.Repaired == 0 }

// verdict returns the command's error.
func (r *verifyReport) verdict(repaired bool) error {
	var faulty, unreachable, something bool
	for _, s := range r.Stores {
		faulty = faulty || s.faults() > 0 || len(s.LackingRevisions) > 0
		unreachable = unreachable || s.Unreachable != ""
		something = something || !s.empty()
	}
	var advice string
	switch {
	case !faulty && unreachable:
		return errors.New("not all was checked, because a store could not be reached; that does not mean that blocks are lost")
	case !faulty && r.Incomplete != "":
		return fmt.Errorf("not all was checked: %s", r.Incomplete)
	case !faulty:
		return nil
	case !something:
		advice = "nothing of this is in the stores given: give the store that holds it, or check the URN for a mistyped character"
	case r.Lost > 0:
		advice = fmt.Sprintf("no store given has a sound copy of %s; add a store that does and use --repair, or pack the same files again", counted(r.Lost, "block"))
	case repaired:
		advice = "not all could be mended"
	default:
		advice = "--repair mends each writable store from the others"
	}
	return exitError{fmt.Errorf("blocks or revisions are missing or damaged: %s", advice), exitBlocks}
}

func (r *verifyReport) print(w io.Writer) error {
	out := bufio.NewWriter(w)
	for _, s := range r.Stores {
		fmt.Fprintf(out, "%s: %s\n", termtext.Name(s.Store), termtext.Message(s.summary(r)))
		for _, line := range s.details() {
			fmt.Fprintf(out, "  %s\n", line)
		}
	}
	if r.Incomplete != "" {
		fmt.Fprintf(out, "some blocks could not be looked for: %s\n", termtext.Message(r.Incomplete))
	}
	return out.Flush()
}

func (s *storeReport) summary(r *verifyReport) string {
	total := fmt.Sprintf("%s (%s)", counted(r.Blocks, "block"), humanize.IBytes(uint64(r.Bytes)))
	var parts []string
	switch {
	case s.empty() && s.Unreachable == "":
		parts = append(parts, "holds none of it; "+counted(s.Missing, "block")+" missing")
	case s.Missing+s.Damaged > 0:
		parts = append(parts, fmt.Sprintf("%d missing and %d damaged of %s", s.Missing, s.Damaged, total))
	case s.Unreachable == "" && len(s.LackingRevisions) == 0 && r.Incomplete == "":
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

func (s *storeReport) details() (lines []string) {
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
	if s.faults() == 0 || s.empty() {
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
	case s.noKey:
		lines = append(lines, "a verify capability cannot name the affected files")
	case s.FilesIncomplete:
		lines = append(lines, "more files may be affected: not all could be listed")
	case len(s.Files) == 0 && !s.IndexAffected:
		lines = append(lines, "no file was found to be affected")
	}
	return lines
}
