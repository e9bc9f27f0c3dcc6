package repository

import (
	"errors"
	"fmt"
	"slices"

	"github.com/dustin/go-humanize/english"

	"github.com/erisfs/erisfs/internal/packed"
	"github.com/erisfs/erisfs/internal/repository/replica"
)

// maxRefs is the most references of each kind of fault that a report gives for one store.
const maxRefs = 1000

// ErrUnsound is the verdict on stores that lack something, or hold it damaged.
var ErrUnsound = errors.New("blocks or revisions are missing or damaged")

// A VerifyReport is what [Repository.Verify] found.
type VerifyReport struct {
	OK     bool  `json:"ok"`
	Blocks int64 `json:"blocks"`
	Bytes  int64 `json:"bytes"`
	Lost   int64 `json:"lost"`
	// Incomplete says why some blocks could not even be looked for.
	Incomplete string        `json:"incomplete,omitempty"`
	Stores     []StoreReport `json:"stores"`

	repaired bool
}

// A StoreReport is the state of one store.
type StoreReport struct {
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
	Flaws             []string `json:"flaws,omitempty"`
	RepairedFlaws     []string `json:"repaired_flaws,omitempty"`
	Denied            bool     `json:"denied,omitempty"`
	Unreachable       string   `json:"unreachable,omitempty"`
	Unwritable        string   `json:"unwritable,omitempty"`

	// NoKey means that files cannot be named with this capability.
	NoKey bool `json:"-"`
}

func newVerifyReport(found *replica.Report, repaired bool) *VerifyReport {
	text := func(err error) string {
		if err == nil {
			return ""
		}
		return err.Error()
	}
	report := &VerifyReport{Blocks: found.Blocks, Bytes: found.Bytes, Lost: found.Lost, Incomplete: text(found.Incomplete), repaired: repaired}
	for _, h := range found.Stores {
		report.Stores = append(report.Stores, StoreReport{
			Store: h.Store.String(), Sound: h.Sound, Missing: h.Missing, Damaged: h.Damaged, Repaired: h.Repaired,
			MissingBlocks: someRefs(h, replica.Missing), DamagedBlocks: someRefs(h, replica.Damaged),
			Flaws: flawTexts(h.Flaws), RepairedFlaws: flawTexts(h.RepairedFlaws),
			Denied: h.Denied, Unreachable: text(h.Unreachable), Unwritable: text(h.Unwritable),
		})
	}
	return report
}

func flawTexts(flaws []packed.Fault) (texts []string) {
	for _, f := range flaws[:min(len(flaws), maxRefs)] {
		texts = append(texts, f.String())
	}
	return texts
}

func someRefs(h *replica.Health, kind replica.Fault) (refs []string) {
	for ref, fault := range h.Faults {
		if fault == kind && len(refs) < maxRefs {
			refs = append(refs, ref.String())
		}
	}
	slices.Sort(refs)
	return refs
}

// Faults counts the blocks that are still missing or damaged.
func (s *StoreReport) Faults() int64 { return s.Missing + s.Damaged - s.Repaired }

// Empty reports whether the store has nothing at all of the content.
func (s *StoreReport) Empty() bool { return s.Missing > 0 && s.Sound+s.Damaged+s.Repaired == 0 }

// Verdict returns nil if all was checked and is sound.
func (r *VerifyReport) Verdict() error {
	var faulty, unreachable, something bool
	for _, s := range r.Stores {
		faulty = faulty || s.Faults() > 0 || len(s.LackingRevisions) > 0 || len(s.Flaws) > 0
		unreachable = unreachable || s.Unreachable != ""
		something = something || !s.Empty()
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
		advice = fmt.Sprintf("no store given has a sound copy of %s; add a store that does and use --repair, or pack the same files again", english.Plural(int(r.Lost), "block", ""))
	case r.repaired:
		advice = "not all could be mended"
	default:
		advice = "--repair mends each writable store from the others"
	}
	return fmt.Errorf("%w: %s", ErrUnsound, advice)
}
