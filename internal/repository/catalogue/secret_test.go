package catalogue

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/erisfs/erisfs/internal/repository/writers"
)

func TestTheSecretOutlivesARewriteButNotItsCatalogue(t *testing.T) {
	f, secret := File(filepath.Join(t.TempDir(), "catalogue.json")), writers.NewSecret()
	wantAfter := func(err error, want writers.Secret) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
		if c, err := f.Load(); err != nil || c.Secret != want {
			t.Fatalf("got %+v, %v; want the secret %q", c, err, want)
		}
	}
	wantAfter(f.Update(t.Context(), func(c *Catalogue) error { c.Secret = secret; return nil }), secret)
	wantAfter(os.WriteFile(string(f), []byte(`{"version": 1}`), 0o600), secret)
	wantAfter(os.Remove(string(f)), "")
	wantAfter(f.Update(t.Context(), func(*Catalogue) error { return nil }), "")
}
