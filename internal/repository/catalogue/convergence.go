package catalogue

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/internal/files/durable"
	"github.com/erisfs/erisfs/internal/files/secretfile"
)

// SecretName is the file, beside the catalogue, with the user's convergence secret.
// It is not in the catalogue's own file, since the first release would drop it from there.
const SecretName = "publish.secret"

func (f File) convergencePath() string { return filepath.Join(filepath.Dir(string(f)), SecretName) }

// ConvergenceSecret returns the user's private secret, which it makes if there is none.
func (f File) ConvergenceSecret(ctx context.Context) (secret eris.Secret, err error) {
	// The catalogue's lock keeps two first calls from making two secrets.
	err = f.Update(ctx, func(*Catalogue) error {
		path := f.convergencePath()
		if _, err := os.Lstat(path); !errors.Is(err, fs.ErrNotExist) {
			secret, err = secretfile.Read(path)
			return err
		}
		rand.Read(secret[:])
		os.Remove(path + draftSuffix)
		return durable.Replace(path, path+draftSuffix, fmt.Appendf(nil, "%x\n", secret[:]), 0o600)
	})
	return secret, err
}

// PrivateFiles returns the paths of the files that hold keys or secrets, or may.
func (f File) PrivateFiles() []string {
	target, err := f.target()
	if err != nil {
		return nil
	}
	return []string{string(target), string(target) + draftSuffix, f.convergencePath(), f.convergencePath() + draftSuffix, target.secretPath()}
}
