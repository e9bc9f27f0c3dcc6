package storeset

import (
	"context"
	"fmt"
	"net/url"

	"github.com/erisfs/erisfs/eris/store"
	"github.com/erisfs/erisfs/eris/store/sftp"
)

func openSFTP(_ context.Context, u *url.URL, o Options) (store.Store, error) {
	if o.TokenFile != "" {
		return nil, fmt.Errorf("%w: SFTP takes no token-file=; ssh logs in", ErrBadSpec)
	}
	s, err := sftp.Open(u, sftp.Options{Requests: o.Connections, Timeout: o.Timeout, ReadOnly: o.ReadOnly})
	if err != nil {
		return nil, fmt.Errorf("%w: %w", ErrBadSpec, err)
	}
	return s, nil
}

// account returns the part of a URL's user information that is no credential: an
// SFTP user, which says whose folder is meant.
func account(u *url.URL) *url.Userinfo {
	if u.Scheme != "sftp" || u.User == nil {
		return nil
	}
	return url.User(u.User.Username())
}
