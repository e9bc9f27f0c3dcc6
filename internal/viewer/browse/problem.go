package browse

import (
	"errors"
	"io/fs"

	"github.com/erisfs/erisfs/archive"
	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/name"
	"github.com/erisfs/erisfs/internal/packed/packread"
	"github.com/erisfs/erisfs/internal/termtext"
)

// A Problem is an error as the page tells it to a reader who may never have heard of erisfs.
type Problem struct{ Heading, Text string }

// problems are tried in order. Those without a text show the error's own.
var problems = []struct {
	cause error
	Problem
}{
	{eris.ErrVerifyOnly, Problem{"This link cannot read", "It lets its holder check and copy an archive, but holds no key to the content. Ask the publisher for the link that reads."}},
	{eris.ErrMalformed, Problem{"This link is not complete", ""}},
	{packread.ErrTooLargeForMemory, Problem{"This host sends only whole files", "The archive is one file, too large to hold in a browser. Use the erisfs command."}},
	{eris.ErrUnreachable, Problem{"The host does not answer", "Check your connection and try again. A host other than this page's must also allow other sites to read it (CORS)."}},
	{name.ErrRollback, Problem{"The host has an older version", "This browser has seen a newer version of this archive than the host now offers, so the older one is not shown."}},
	{name.ErrFork, Problem{"The versions do not fit together", "This browser has seen another history of this archive than the host now offers. Ask the publisher."}},
	{name.ErrInvalid, Problem{"A version is damaged", "The host has a version of this archive that its publisher did not sign, so nothing is shown."}},
	{ErrNoRevision, Problem{"Nothing is published here", "The host does not have this version. The publisher may still be uploading it."}},
	{eris.ErrDamaged, Problem{"A block is damaged", "A part of this archive does not match its hash, so it is not used. Other files may be sound. The publisher can mend it with erisfs verify --repair."}},
	{eris.ErrMissing, Problem{"A block is missing", "The host lacks a part of this archive. It may have been removed or may still be uploading, or the link may be mistyped."}},
	{eris.ErrWrongKey, Problem{"The key does not fit", "The archive is here, but this link does not decrypt it. Copy the link again from where it came from."}},
	{archive.ErrNotFound, Problem{"Not in this archive", "The archive has no file or folder at this path."}},
	{archive.ErrNotDir, Problem{"Not in this archive", "A part of this path is a file, not a folder."}},
	{archive.ErrOutside, Problem{"This symlink leads outside", "Symlinks are followed only within the archive."}},
	{archive.ErrLoop, Problem{"This symlink leads in a circle", "The path passes through too many symlinks."}},
	{archive.ErrNotFile, Problem{"Nothing to show", "This is a device, a socket or a FIFO, which has no content."}},
	{archive.ErrUnsupported, Problem{"This archive needs a newer page", ""}},
	{archive.ErrMalformed, Problem{"This archive is malformed", ""}},
}

// ProblemOf explains an error.
func ProblemOf(err error) Problem {
	p := Problem{Heading: "Something went wrong"}
	for _, known := range problems {
		if errors.Is(err, known.cause) {
			p = known.Problem
			break
		}
	}
	if located, ok := errors.AsType[*fs.PathError](err); ok {
		err = located.Err
	}
	if p.Text == "" {
		p.Text = termtext.Message(err.Error())
	}
	return p
}
