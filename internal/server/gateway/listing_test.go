package gateway_test

import (
	"fmt"
	"html"
	"net/http"
	"net/http/httptest"
	"net/url"
	"regexp"
	"strings"
	"testing"
)

var entryLink = regexp.MustCompile(`<span><a href="([^"]*)">`)

func TestStartPageTakesAURNAsPeoplePasteIt(t *testing.T) {
	r := newRig(t)
	top := r.publish("a", "1")
	r.get("/", 200, `name="urn"`)

	pasted := ` "` + strings.ToLower(top[1:40]) + "\r\n" + top[40:len(top)-1] + `" `
	req := httptest.NewRequest(http.MethodPost, "/", strings.NewReader(url.Values{"urn": {pasted}}.Encode()))
	req.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	w := httptest.NewRecorder()
	r.gateway.ServeHTTP(w, req)
	wantHeader(t, w, "Location", "."+top)
	r.get("/?urn="+top[1:60], 400, "cut short")
}

func TestListingHasBreadcrumbsSizesAndDatesAndNoKey(t *testing.T) {
	r := newRig(t)
	top := r.publish("docs/old/a.txt", noise(2), "docs/old/z/deep", "")
	body := r.get(top+"docs/old/", 200, "1 folder, 1 file").Body.String()
	for _, want := range []string{`href="../../"`, `href="../"><bdi>docs<`, "2.0 KiB", "2024-02-29 13:45"} {
		if !strings.Contains(body, want) {
			t.Errorf("the listing lacks %q", want)
		}
	}
	if strings.Index(body, "./z/") > strings.Index(body, "./a.txt") {
		t.Error("folders do not come first")
	}
	if strings.Contains(body, top[len(top)-30:len(top)-1]) {
		t.Error("the page holds the key")
	}
	wantHeader(t, r.get(top+"docs/old?list", 303, ""), "Location", "./old/?list")
	wantHeader(t, r.get(strings.TrimSuffix(top, "/"), 303, ""), "Location", "."+top)
}

func TestOddNamesStayTextAndTheirLinksWork(t *testing.T) {
	for _, name := range []string{
		`<img src=x onerror=alert(1)>`, `"><b>'`, "javascript:alert(1)", "a?b#c%20 +&amp;", `back\slash`,
		"new\r\nX-Header: 1", "\xff\xfe", "gpj.\u202eexe", "日本語", "...",
	} {
		r := newRig(t)
		top := r.publish(name+"/"+name, "content")
		at, err := url.Parse(top)
		must(t, err)
		for range 2 {
			body := r.get(at.String(), 200, "").Body.String()
			for _, raw := range []string{"<img", "<b>", "\xff", "\u202e", "\r"} {
				if strings.Contains(body, raw) {
					t.Errorf("%q: the page holds %q", name, raw)
				}
			}
			at, err = at.Parse(html.UnescapeString(entryLink.FindStringSubmatch(body)[1]))
			must(t, err)
		}
		got := r.get(at.String()+"?download", 200, "content").Header().Get("Content-Disposition")
		if !strings.HasPrefix(got, "attachment; filename") || strings.ContainsAny(got, "\r\n") {
			t.Errorf("%q: Content-Disposition is %q", name, got)
		}
	}
}

func TestLargeFolderIsPaged(t *testing.T) {
	var files []string
	for i := range 1005 {
		files = append(files, fmt.Sprintf("f%04d", i), "")
	}
	r := newRig(t)
	top := r.publish(files...)
	first := entryLink.FindAllStringSubmatch(r.get(top, 200, `rel="next" href="?list&amp;from=1000"`).Body.String(), -1)
	second := entryLink.FindAllStringSubmatch(r.get(top+"?list&from=1000", 200, `rel="prev"`).Body.String(), -1)
	if len(first) != 1000 || len(second) != 5 || second[0][1] != "./f1000" {
		t.Errorf("pages of %d and %d entries", len(first), len(second))
	}
	r.get(top+"?from=99999999999999999999999", 200, "no more entries")
	r.get(top+"?from=-5", 200, "f0000")
}

func TestIndexStandsInForTheListing(t *testing.T) {
	r := newRig(t)
	top := r.publish("index.html", "<h1>home", "sub/index.html", "-> ../index.html", "odd/index.html/x", "", "out/index.html", "-> /etc/passwd")
	wantHeader(t, r.get(top, 200, "<h1>home"), "Content-Security-Policy", "sandbox ")
	r.get(top+"sub/", 200, "<h1>home")
	r.get(top+"?list", 200, `href="./sub/?list"`)
	r.get(top+"odd/", 200, "1 folder")
	r.get(top+"out/", 200, "→ /etc/passwd")
}
