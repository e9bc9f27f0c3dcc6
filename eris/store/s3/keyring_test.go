package s3

import (
	"context"
	"testing"
	"time"

	"github.com/minio/minio-go/v7/pkg/credentials"
)

func TestGoodKeysServeWhileTheirSourceHangs(t *testing.T) {
	asked := make(chan struct{}, 1)
	k := &keyring{
		timeout: time.Hour, valid: true, due: time.Now(),
		keys: credentials.Value{AccessKeyID: "OLD", Expiration: time.Now().Add(time.Hour)},
		load: func(context.Context) (credentials.Value, error) {
			asked <- struct{}{}
			<-t.Context().Done()
			return credentials.Value{}, t.Context().Err()
		},
	}
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	if keys, err := k.current(ctx); keys.AccessKeyID != "OLD" || err != nil {
		t.Errorf("got %q, %v, want the old keys", keys.AccessKeyID, err)
	}
	select {
	case <-asked:
	case <-ctx.Done():
		t.Error("no renewal began")
	}
}
