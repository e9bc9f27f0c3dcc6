package gateway

import (
	"context"
	"fmt"
	"net/http"
	"slices"
	"strconv"
	"strings"

	"github.com/dustin/go-humanize"
	"github.com/dustin/go-humanize/english"

	"github.com/erisfs/erisfs/archive"
	"github.com/erisfs/erisfs/internal/termtext"
)

// pageSize is the number of entries on one page of a listing.
const pageSize = 1000

type listingPage struct {
	frame
	// Parents are the folders above this one, from the top.
	Parents []crumb
	Name    string
	Rows    []row
	Summary string
	// Previous and Next link to the neighbouring pages, if there are any.
	Previous, Next string
}

type crumb struct{ Name, Link string }

type row struct {
	Name string
	// Link is empty for what cannot be opened.
	Link string
	Icon string
	// Note is a symlink's target, or the type of a special file.
	Note        string
	Size, Bytes string
	Date        string
}

func serveListing(w http.ResponseWriter, r *http.Request, at place) error {
	from, _ := strconv.ParseInt(r.URL.Query().Get("from"), 10, 48) // anything else means the start
	from = max(from, 0)
	var entries []archive.Entry
	err := at.tree.ReadDir(r.Context(), at.attr.Ino, from, func(e archive.Entry) bool {
		entries = append(entries, e)
		return len(entries) <= pageSize
	})
	if err != nil {
		return err
	}
	// A visitor who asked for a listing instead of index.html gets listings of subfolders too.
	var keep string
	if r.URL.Query().Has("list") {
		keep = "?list"
	}
	name := termtext.Name(at.name())
	page := listingPage{frame: newFrame(r, name), Parents: parentsOf(at, keep), Name: name}
	entries = page.paginate(entries, from)
	for _, e := range entries {
		row, err := rowOf(r.Context(), at.tree, e, keep)
		if err != nil {
			return err
		}
		page.Rows = append(page.Rows, row)
	}
	return render(w, http.StatusOK, "listing", page)
}

// paginate returns the entries to show. Folders come first only if all fit on one
// page, since a large directory is never read whole.
func (p *listingPage) paginate(entries []archive.Entry, from int64) []archive.Entry {
	if from == 0 && len(entries) <= pageSize {
		others := slices.DeleteFunc(slices.Clone(entries), isFolder)
		folders := slices.DeleteFunc(entries, func(e archive.Entry) bool { return !isFolder(e) })
		p.Summary = summary(len(folders), len(others))
		return append(folders, others...)
	}
	if from > 0 {
		p.Previous = fmt.Sprintf("?list&from=%d", max(from-pageSize, 0))
	}
	if len(entries) > pageSize {
		p.Next, entries = fmt.Sprintf("?list&from=%d", from+pageSize), entries[:pageSize]
	}
	if len(entries) > 0 {
		p.Summary = fmt.Sprintf("Entries %s to %s", humanize.Comma(from+1), humanize.Comma(from+int64(len(entries))))
	}
	return entries
}

func isFolder(e archive.Entry) bool { return e.Type == archive.TypeDir }

func summary(folders, files int) string {
	var parts []string
	if folders > 0 {
		parts = append(parts, english.Plural(folders, "folder", ""))
	}
	if files > 0 {
		parts = append(parts, english.Plural(files, "file", ""))
	}
	return strings.Join(parts, ", ")
}

func parentsOf(at place, keep string) []crumb {
	names := append([]string{at.capability.String()}, at.names()...)
	parents := make([]crumb, len(names)-1)
	for i := range parents {
		parents[i] = crumb{termtext.Name(names[i]), strings.Repeat("../", len(parents)-i) + keep}
	}
	return parents
}

func rowOf(ctx context.Context, tree archive.Tree, e archive.Entry, keep string) (row, error) {
	r := row{Name: termtext.Name(e.Name), Link: link(e.Name), Icon: "file", Date: e.ModTime.UTC().Format("2006-01-02 15:04")}
	switch e.Type {
	case archive.TypeFile:
		r.Size, r.Bytes = humanize.IBytes(uint64(e.Size)), humanize.Comma(e.Size)
	case archive.TypeDir:
		r.Icon, r.Link = "folder", r.Link+"/"+keep
	case archive.TypeSymlink:
		details, err := tree.Details(ctx, e.Ino)
		if err != nil {
			return row{}, err
		}
		r.Icon, r.Note = "link", "→ "+termtext.Name(details.Target)
	default:
		r.Link, r.Note = "", e.Type.String()
	}
	return r, nil
}
