package gateway

import (
	"context"
	"errors"
	"io/fs"
	"net/http"

	"github.com/erisfs/erisfs/archive"
	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/internal/repository/names"
	"github.com/erisfs/erisfs/internal/termtext"
)

var errNoPage = errors.New("no such page")

// problem is an error in the form that is shown to a visitor.
type problem struct {
	status        int
	Heading, Text string
}

// problems are tried in order. One without a text shows the error's message. The
// others hide that message, since it names the server's stores.
var problems = []struct {
	cause error
	problem
}{
	{errNoPage, problem{http.StatusNotFound, "No such page", "The address of an archive on this gateway is its URN, followed by a path."}},
	{names.ErrRemoved, problem{http.StatusGone, "This revision was removed", "The name's publisher no longer keeps its content. Leave out the @ and the number to see the newest."}},
	{names.ErrNoRevision, problem{http.StatusNotFound, "No such revision", "This gateway's stores do not hold this signed name, or not this revision of it."}},
	{eris.ErrVerifyOnly, problem{http.StatusForbidden, "This capability cannot read", "It is a verification capability: it lets its holder check and copy an archive's blocks, but holds no key to their content. Ask the publisher for the read URN."}},
	{eris.ErrMalformed, problem{http.StatusBadRequest, "That is not a URN", ""}},
	{eris.ErrUnreachable, problem{http.StatusBadGateway, "The store does not answer", "The gateway cannot reach the store that holds this archive. Try again in a moment."}},
	{context.DeadlineExceeded, problem{http.StatusGatewayTimeout, "The store is too slow", "The gateway gave up waiting for this archive. Try again in a moment."}},
	{eris.ErrDamaged, problem{http.StatusBadGateway, "A block is damaged", "A block of this archive does not match its hash, so it is not shown. Other files may be sound; erisfs verify --repair mends a store from another copy."}},
	{eris.ErrMissing, problem{http.StatusNotFound, "A block is missing", "This gateway's stores do not hold a block that is needed. The archive may be stored elsewhere or only in part, or the URN may be mistyped."}},
	{eris.ErrWrongKey, problem{http.StatusUnprocessableEntity, "Wrong or damaged URN", "The blocks are here, but this URN does not decrypt them. Copy it again from where it came from."}},
	{archive.ErrNotFound, problem{http.StatusNotFound, "Not in this archive", "The archive has no file or folder at this path."}},
	{archive.ErrNotDir, problem{http.StatusNotFound, "Not in this archive", "A part of this path is a file, not a folder."}},
	{archive.ErrOutside, problem{http.StatusNotFound, "This link leads outside", "The path leads out of the archive. The gateway follows symlinks only within it."}},
	{archive.ErrLoop, problem{http.StatusNotFound, "This link leads in a circle", "The path passes through too many symlinks."}},
	{archive.ErrNotFile, problem{http.StatusForbidden, "Nothing to show", "This is a device, a socket or a FIFO, which has no content."}},
	{archive.ErrUnsupported, problem{http.StatusUnprocessableEntity, "This archive needs a newer erisfs", ""}},
	{archive.ErrMalformed, problem{http.StatusUnprocessableEntity, "This archive is malformed", ""}},
	{eris.ErrTooLarge, problem{http.StatusUnprocessableEntity, "This content is too large", ""}},
}

func problemOf(err error) problem {
	for _, known := range problems {
		if !errors.Is(err, known.cause) {
			continue
		}
		if known.Text == "" {
			known.Text = termtext.Message(withoutPath(err).Error())
		}
		return known.problem
	}
	return problem{http.StatusInternalServerError, "Something went wrong", "The gateway could not read this. Its log has the reason."}
}

// withoutPath drops what a request asked for from an error: it may be anything,
// even a URN.
func withoutPath(err error) error {
	if located, ok := errors.AsType[*fs.PathError](err); ok {
		return located.Err
	}
	return err
}

// report logs the failures that are the server's own.
func (g *Gateway) report(r *http.Request, err error) {
	if r.Context().Err() == nil && problemOf(err).status >= http.StatusInternalServerError {
		g.log.Error("the gateway could not read an archive", "error", withoutPath(err))
	}
}

type problemPage struct {
	frame
	problem
	Status int
}

func showProblem(w http.ResponseWriter, r *http.Request, err error) {
	for _, name := range []string{
		"Accept-Ranges", "Access-Control-Allow-Origin", "Content-Disposition", "Content-Range", "ETag", "Last-Modified",
	} {
		w.Header().Del(name) // they describe the content that failed
	}
	p := problemOf(err)
	_ = render(w, p.status, "problem", problemPage{newFrame(r, p.Heading), p, p.status}) // there is no page left to try
}
