package httpstore_test

import (
	"errors"
	"net/http"
	"strings"
	"testing"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/store"
	"github.com/erisfs/erisfs/eris/store/httpstore"
	"github.com/erisfs/erisfs/internal/testing/storetest"
)

func withUser(url, user string) string { return strings.Replace(url, "://", "://"+user+"@", 1) }

func TestCredentialsFollowRedirectsOnlyWithinTheOrigin(t *testing.T) {
	blocks := storetest.Blocks(1, 2, eris.Size1K)
	files := static(t, "sharded", blocks)
	// The same address with another port, which net/http would trust.
	elsewhere := listen(t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.Header.Get("Authorization") != "" || r.Referer() != "" {
			t.Errorf("another server got %v", r.Header)
		}
		files.ServeHTTP(w, r)
	}))
	origin := listen(t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		rest, moved := strings.CutPrefix(r.RequestURI, "/moved")
		switch {
		case r.Header.Get("Authorization") == "":
			w.WriteHeader(http.StatusUnauthorized)
		case moved:
			http.Redirect(w, r, elsewhere+rest, http.StatusFound)
		default:
			http.Redirect(w, r, "/moved"+rest, http.StatusFound)
		}
	}))
	storetest.WantBlocks(t, open(t, origin, httpstore.Options{Token: token}), blocks)
	storetest.WantBlocks(t, open(t, withUser(origin, "me:pw"), httpstore.Options{}), blocks)
}

func TestTokenMayBeGivenAsAPassword(t *testing.T) {
	url := listen(t, ours(t, storetest.NewMemory()))
	for _, user := range []string{"anyone:" + token, ":" + token, token} {
		must(t, open(t, withUser(url, user), httpstore.Options{}).Put(t.Context(), storetest.Blocks(1, 1, eris.Size1K)))
	}
}

func TestMessagesHoldNoCredentials(t *testing.T) {
	const secret = "hunter2"
	blocks := storetest.Blocks(1, 1, eris.Size1K)
	s := open(t, withUser(listen(t, ours(t, storetest.NewMemory())), "me:"+secret), httpstore.Options{})
	err := s.Put(t.Context(), blocks)
	if !errors.Is(err, store.ErrDenied) {
		t.Fatalf("a wrong password: got %v", err)
	}
	messages := []string{s.String(), err.Error()}

	dropping := listen(t, http.HandlerFunc(func(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) }))
	signed := connect(t, status(http.StatusFound, "Location", dropping+"/?signature="+secret))
	messages = append(messages, errorOf(t, signed, blocks[0]).Error())

	for _, url := range []string{"http://me:" + secret + "/x@host", "http://host/?token=" + secret, "ftp://me:" + secret + "@host", "http://me:" + secret + "@"} {
		_, err := httpstore.Open(url, httpstore.Options{})
		if err == nil {
			t.Fatalf("%s was accepted", url)
		}
		messages = append(messages, err.Error())
	}
	for _, message := range messages {
		if strings.Contains(message, secret) {
			t.Errorf("a secret is in %q", message)
		}
	}
}
