package s3

import (
	"context"
	"fmt"
	"os"
	"sync"
	"time"

	"github.com/minio/minio-go/v7/pkg/credentials"
	"golang.org/x/sync/singleflight"
)

// reloadPause is the least time between loads that failures cause.
const reloadPause = time.Second

// A keyring keeps credentials fresh. It loads them again when one of their files
// changes, before they expire, and when the server refuses them.
type keyring struct {
	origin  string   // where the keys come from, for messages
	files   []string // watched for changes
	load    func(context.Context) (credentials.Value, error)
	timeout time.Duration // for one load
	loading singleflight.Group

	mu          sync.Mutex        // guards the fields below
	valid       bool              // loaded, and not refused since
	keys        credentials.Value // empty for anonymous requests
	err         error
	stamp       string    // of the files, before the last load
	due         time.Time // of the next load; zero for never
	invalidated time.Time
}

func sameKeys(a, b credentials.Value) bool {
	return a.AccessKeyID == b.AccessKeyID && a.SecretAccessKey == b.SecretAccessKey && a.SessionToken == b.SessionToken
}

// current returns the keys to sign with now.
func (k *keyring) current(ctx context.Context) (credentials.Value, error) {
	if age := k.age(); age != fresh {
		loaded := k.loading.DoChan("", func() (any, error) { k.reload(); return nil, nil })
		if age == stale {
			select {
			case <-loaded:
			case <-ctx.Done():
				return credentials.Value{}, ctx.Err()
			}
		}
	}
	k.mu.Lock()
	defer k.mu.Unlock()
	return k.keys, k.err
}

// invalidate has keys that the server refused loaded again.
func (k *keyring) invalidate(refused credentials.Value) {
	k.mu.Lock()
	defer k.mu.Unlock()
	if now := time.Now(); sameKeys(k.keys, refused) && now.Sub(k.invalidated) >= reloadPause {
		k.valid, k.invalidated = false, now
	}
}

// A keyAge says how urgently keys must be loaded.
type keyAge int

const (
	fresh  keyAge = iota
	ageing        // still good while new ones are fetched
	stale
)

func (k *keyring) age() keyAge {
	stamp := k.stampFiles()
	k.mu.Lock()
	defer k.mu.Unlock()
	switch now := time.Now(); {
	case !k.valid || stamp != k.stamp:
		return stale
	case k.due.IsZero() || now.Before(k.due):
		return fresh
	case k.usable(now):
		return ageing
	}
	return stale
}

// usable reports whether there are keys that have not expired. The caller holds k.mu.
func (k *keyring) usable(now time.Time) bool {
	return k.keys.AccessKeyID != "" && (k.keys.Expiration.IsZero() || now.Before(k.keys.Expiration))
}

// reload is shared by all callers that need keys, so it uses none of their contexts.
func (k *keyring) reload() {
	if k.age() == fresh {
		return
	}
	ctx, cancel := context.WithTimeout(context.Background(), k.timeout)
	defer cancel()
	stamp := k.stampFiles()
	keys, err := k.load(ctx)

	k.mu.Lock()
	defer k.mu.Unlock()
	k.valid, k.stamp, k.due = true, stamp, time.Time{}
	// Wall-clock times, because keys also expire while the machine sleeps.
	now := time.Now().Round(0)
	if err != nil {
		k.due = now.Add(reloadPause)
	} else if !keys.Expiration.IsZero() {
		k.due = now.Add(max(keys.Expiration.Sub(now)/5*4, reloadPause))
	}
	// A file may be caught half written, and a service may be down for a while.
	// So the old keys stay in use until they expire.
	if keys.AccessKeyID != "" || !k.usable(now) {
		k.keys, k.err = keys, err
	}
}

func (k *keyring) stampFiles() string {
	var stamp []byte
	for i, file := range k.files {
		if info, err := os.Stat(file); err == nil {
			stamp = fmt.Appendln(stamp, i, info.Size(), info.ModTime().UnixNano())
		}
	}
	return string(stamp)
}
