// Package writers keeps the marks by which gc sees who has written to a store.
//
// A mark is an empty, hidden file. Its name is a random nonce and a MAC of that
// under the secret of the writer's catalogue. So a writer knows its own marks
// wherever the store has moved, and to anyone else two marks of one writer look
// unrelated.
package writers

import (
	"context"
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/store"
	"github.com/erisfs/erisfs/internal/object"
)

const (
	// Files, too, start with a dot, for scripts that skip hidden files but not hidden folders.
	folder   = ".writers"
	prefix   = folder + "/."
	nonceLen = 16
	macLen   = 16
	// maxMarks is far above the number of people who share a store.
	maxMarks = 1 << 16
	// anonymous stands for all writers without a catalogue here, such as a server's clients.
	anonymous Mark = "uploads"
)

// A Secret tells one catalogue's marks from all others. The empty one has no marks.
type Secret string

// NewSecret returns a random secret.
func NewSecret() Secret { return Secret(rand.Text()) }

// A Mark is the name of one mark. It also identifies its store, and copies of that.
type Mark string

func (m Mark) object() object.Name { return object.Name(prefix + m) }

func (s Secret) mark(nonce []byte) Mark {
	mac := hmac.New(sha256.New, []byte(s))
	mac.Write(nonce)
	return Mark(hex.EncodeToString(nonce) + hex.EncodeToString(mac.Sum(nil)[:macLen]))
}

func (s Secret) made(m Mark) bool {
	data, err := hex.DecodeString(string(m))
	return s != "" && err == nil && len(data) == nonceLen+macLen && s.mark(data[:nonceLen]) == m
}

// Marks are the marks in one store, as one catalogue sees them.
type Marks struct{ Own, Others []Mark }

// Read lists a store's marks. One that cannot be listed has none.
func Read(ctx context.Context, s store.Store, secret Secret) (Marks, error) {
	var marks Marks
	objects, ok := object.StoreOf(s)
	if !ok {
		return marks, nil
	}
	err := objects.List(ctx, folder, func(o object.Info) error {
		text, isMark := strings.CutPrefix(string(o.Name), prefix)
		m := Mark(text)
		switch {
		case !isMark, strings.HasPrefix(text, "tmp-"): // a draft
		case len(marks.Own)+len(marks.Others) == maxMarks:
			return fmt.Errorf("it holds more than %d", maxMarks)
		case secret.made(m):
			marks.Own = append(marks.Own, m)
		default:
			marks.Others = append(marks.Others, m)
		}
		return nil
	})
	if err != nil {
		return Marks{}, fmt.Errorf("reading the writers' marks in %s: %w", s, err)
	}
	return marks, nil
}

// Leave makes sure that a store has a mark made with a secret, and returns it. It
// returns none for a store that gc cannot clean up, and for the empty secret.
//
// A writer that may not list the store cannot find its mark. It leaves a new one
// unless it has written there before.
func Leave(ctx context.Context, s store.Store, secret Secret, wroteBefore bool) (Mark, error) {
	objects, ok := object.StoreOf(s)
	if !ok {
		return "", nil
	}
	marks, err := Read(ctx, s, secret)
	unlistable := errors.Is(err, store.ErrDenied)
	switch {
	case err != nil && !unlistable:
		return "", err
	case len(marks.Own) > 0:
		return slices.Min(marks.Own), nil
	case unlistable && wroteBefore, secret == "" && slices.Contains(marks.Others, anonymous):
		return "", nil
	case secret == "":
		return "", write(ctx, s, objects, anonymous)
	}
	nonce := make([]byte, nonceLen)
	rand.Read(nonce)
	mark := secret.mark(nonce)
	return mark, write(ctx, s, objects, mark)
}

func write(ctx context.Context, s store.Store, objects object.Store, m Mark) (err error) {
	const attempts = 3
	for range attempts {
		err = objects.Write(ctx, m.object(), nil)
		if err == nil {
			return nil
		}
		if !errors.Is(err, eris.ErrUnreachable) {
			break
		}
	}
	return fmt.Errorf("leaving a writer's mark in %s: %w", s, err)
}

// Remove deletes marks whose writers' content is gone.
func Remove(ctx context.Context, s store.Store, marks []Mark) error {
	objects, ok := object.StoreOf(s)
	if !ok || len(marks) == 0 {
		return nil
	}
	files := make([]object.Name, len(marks))
	for i, m := range marks {
		files[i] = m.object()
	}
	return objects.Delete(ctx, files)
}
