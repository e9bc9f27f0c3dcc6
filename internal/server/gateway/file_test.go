package gateway_test

import (
	"archive/tar"
	"errors"
	"io"
	"slices"
	"strings"
	"testing"
)

func TestFilesHaveTheirTypeAndOnlyPDFLeavesTheSandbox(t *testing.T) {
	for _, c := range []struct{ name, content, mediaType, policy string }{
		{"a.HTML", "hi", "text/html", "sandbox "},
		{"a.svg", "<svg/>", "image/svg+xml", "sandbox "},
		{"a.xml", "<a/>", "application/xml", "sandbox "},
		{"a.mjs", "1", "text/javascript", "sandbox "},
		{"main.c", "int x;", "text/plain", "sandbox "},
		{"README", "<html><script>", "text/plain", "sandbox "},
		{"empty", "", "text/plain", "sandbox "},
		{"picture", "\x89PNG\r\n\x1a\n", "image/png", "sandbox "},
		{"blob", "\x00\x01", "application/octet-stream", "sandbox "},
		{"a.mp4", "<html>", "video/mp4", "sandbox "},
		{"a.pdf", "<html>", "application/pdf", "script-src 'none'"},
	} {
		r := newRig(t)
		w := r.get(r.publish(c.name, c.content)+c.name, 200, c.content)
		wantHeader(t, w, "Content-Type", c.mediaType)
		wantHeader(t, w, "Content-Security-Policy", c.policy)
		wantHeader(t, w, "X-Content-Type-Options", "nosniff")
	}
}

func TestRangeFetchesLittle(t *testing.T) {
	r, film := newRig(t), noise(2000)
	target := r.publish("film.mp4", film) + "film.mp4"
	tag := r.get(target, 206, film[:10], "Range", "bytes=0-9").Header().Get("ETag")
	before := r.blocks.Gets()
	w := r.get(target, 206, film[1500000:1500100], "Range", "bytes=1500000-1500099", "If-Range", tag)
	wantHeader(t, w, "Content-Range", "bytes 1500000-1500099/2048000")
	if fetched := r.blocks.Gets() - before; fetched > 10 {
		t.Errorf("%d blocks were fetched", fetched)
	}
	r.get(target, 304, "", "If-None-Match", tag)
	r.get(target, 416, "", "Range", "bytes=9999999-")
	r.get(target, 200, film, "Range", "bytes=0-1,5-6")
}

func TestARangeThatDoesNotApplyIsIgnored(t *testing.T) {
	r := newRig(t)
	top := r.publish("empty", "", "file", "content")
	r.get(top+"empty", 200, "", "Range", "bytes=-5")
	r.get(top+"file", 200, "content", "Range", "lines=1-2")
}

func TestSymlinksAreFollowedOnlyInsideTheTree(t *testing.T) {
	r := newRig(t)
	top := r.publish("d/file", "inside", "d/up", "-> ../d/file", "dir", "-> d", "etc/passwd", "inside",
		"abs", "-> /etc/passwd", "climb", "-> ../etc/passwd", "loop", "-> loop", "dangling", "-> nothing")
	r.get(top+"dir/up", 200, "inside")
	for _, outside := range []string{"abs", "climb", "%2e%2e/etc/passwd"} {
		r.get(top+outside, 404, "leads outside")
	}
	r.get(top+"loop", 404, "circle")
	r.get(top+"dangling", 404, "Not in this archive")
	r.get(top+"d/file/", 404, "not a folder")
}

func TestFolderDownloadsAsATar(t *testing.T) {
	r := newRig(t)
	top := r.publish("a/b/c", "content", "a/b/l", "-> c", "other", "")
	w := r.get(top+"a/b/?tar", 200, "content")
	wantHeader(t, w, "Content-Disposition", "attachment; filename=b.tar")
	var names []string
	for in := tar.NewReader(w.Body); ; {
		h, err := in.Next()
		if errors.Is(err, io.EOF) {
			break
		}
		must(t, err)
		names = append(names, strings.TrimSuffix(h.Name, "/"))
	}
	if want := []string{"b", "b/c", "b/l"}; !slices.Equal(names, want) {
		t.Errorf("the tar holds %q, want %q", names, want)
	}
}

func TestOtherContentIsOneFileAndCanBeAskedForDecoded(t *testing.T) {
	r, content := newRig(t), noise(600)
	urn := r.encode([]byte(content)).URN()
	r.get("/"+urn+"/", 200, "./content")
	r.get("/"+urn+"/content", 200, content)
	wantHeader(t, r.get("/uri-res/N2R?"+urn, 200, content), "Content-Type", "application/octet-stream")
	r.get("/uri-res/N2R?"+urn, 206, content[len(content)-7:], "Range", "bytes=-7")
}
