package catalogue

import (
	"errors"
	"io/fs"
	"os"

	"github.com/erisfs/erisfs/internal/files/durable"
	"github.com/erisfs/erisfs/internal/files/textfile"
	"github.com/erisfs/erisfs/internal/repository/writers"
)

const maxSecretSize = 1 << 10

// secretPath is where a copy of the catalogue's secret lies. The first release drops
// the field when it rewrites a catalogue, whose marks would then pass for another's.
func (f File) secretPath() string { return string(f) + ".secret" }

// savedSecret returns that copy. Without one, gc only refuses more often.
func (f File) savedSecret() writers.Secret {
	data, err := textfile.ReadFile(f.secretPath(), maxSecretSize)
	if err != nil {
		return ""
	}
	return writers.Secret(data)
}

// saveSecret makes the copy agree with the catalogue. So a new catalogue does not
// inherit the marks of a lost one, whose content it does not know.
func (f File) saveSecret(secret writers.Secret) error {
	if f.savedSecret() == secret {
		return nil
	}
	draft := f.secretPath() + draftSuffix
	if err := os.Remove(draft); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return durable.Replace(f.secretPath(), draft, []byte(secret), 0o600)
}
