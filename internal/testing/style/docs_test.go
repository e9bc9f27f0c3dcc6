package style

import (
	"io/fs"
	"os"
	"path"
	"regexp"
	"slices"
	"strings"
	"testing"
)

var (
	project = os.DirFS("../../..")

	fencedCode      = regexp.MustCompile("(?s)```.*?```")
	markdownLink    = regexp.MustCompile(`\]\(([^):\s]+)\)`) // A link with a colon leads elsewhere.
	markdownHeading = regexp.MustCompile(`(?m)^#+ (.*)$`)
	notInAnchors    = regexp.MustCompile(`[^\pL\pN _-]`)
	sourceInProse   = regexp.MustCompile("`((?:archive|cmd|eris|integration|internal|mk|packaging|tools)/[\\w./-]+)`")
	pageInSource    = regexp.MustCompile(`\bdocs/[\w/-]+\.(?:md|png|svg)(?:#[\w-]+)?`)
)

// filesMatching lists the project's files whose paths match, apart from test data and what is built.
func filesMatching(t *testing.T, pattern string) []string {
	t.Helper()
	var files []string
	wanted, skipped := regexp.MustCompile(pattern), []string{".git", "bin", "dist", "testdata"}
	err := fs.WalkDir(project, ".", func(name string, d fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return err
		case d.IsDir() && slices.Contains(skipped, d.Name()):
			return fs.SkipDir
		case !d.IsDir() && wanted.MatchString(name):
			files = append(files, name)
		}
		return nil
	})
	if err != nil || len(files) == 0 {
		t.Fatalf("%d files match %s: %v", len(files), pattern, err)
	}
	return files
}

func textOf(t *testing.T, file string) string {
	t.Helper()
	text, err := fs.ReadFile(project, file)
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

func proseOf(t *testing.T, page string) string {
	t.Helper()
	return fencedCode.ReplaceAllString(textOf(t, page), "")
}

func anchorsOf(t *testing.T, page string) []string {
	t.Helper()
	var anchors []string
	for _, heading := range markdownHeading.FindAllStringSubmatch(proseOf(t, page), -1) {
		anchors = append(anchors, strings.ReplaceAll(notInAnchors.ReplaceAllString(strings.ToLower(heading[1]), ""), " ", "-"))
	}
	return anchors
}

// wantTarget checks a path from the top of the project, with a heading after any #.
func wantTarget(t *testing.T, from, target string) {
	t.Helper()
	file, anchor, _ := strings.Cut(target, "#")
	if _, err := fs.Stat(project, file); err != nil {
		t.Errorf("%s names %s, which does not exist", from, file)
	} else if anchor != "" && !slices.Contains(anchorsOf(t, file), anchor) {
		t.Errorf("%s names %s, which is no heading", from, target)
	}
}

func TestLinksAndPathsInPagesExist(t *testing.T) {
	for _, page := range filesMatching(t, `\.md$`) {
		prose := proseOf(t, page)
		for _, link := range markdownLink.FindAllStringSubmatch(prose, -1) {
			if strings.HasPrefix(link[1], "#") {
				wantTarget(t, page, page+link[1])
			} else {
				wantTarget(t, page, path.Join(path.Dir(page), link[1]))
			}
		}
		for _, source := range sourceInProse.FindAllStringSubmatch(prose, -1) {
			wantTarget(t, page, source[1])
		}
	}
}

func TestIndexListsEveryPage(t *testing.T) {
	const index = "docs/README.md"
	prose := proseOf(t, index)
	for _, page := range filesMatching(t, `^docs/.*\.md$`) {
		if page != index && !strings.Contains(prose, "("+strings.TrimPrefix(page, "docs/")+")") {
			t.Errorf("%s does not list %s", index, page)
		}
	}
}

func TestPagesNamedInSourceExist(t *testing.T) {
	for _, file := range filesMatching(t, `\.(go|js|html|mk|toml|yml)$|^(Makefile|packaging/|\.ci/)`) {
		for _, page := range pageInSource.FindAllString(textOf(t, file), -1) {
			wantTarget(t, file, page)
		}
	}
}
