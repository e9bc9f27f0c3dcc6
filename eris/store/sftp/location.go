package sftp

import (
	"errors"
	"net/url"
	"path"
	"strconv"
	"strings"
	"unicode"

	"github.com/erisfs/erisfs/internal/object"
)

// A location is a parsed URL.
type location struct {
	user, host, port string
	// top is the store's folder on the server: absolute, or relative to the home.
	top  string
	name string
}

// parseLocation's errors do not quote the URL, which may hold a password.
func parseLocation(u *url.URL) (location, error) {
	at := location{user: u.User.Username(), host: u.Hostname(), port: u.Port(), top: path.Clean(u.Path)}
	_, hasPassword := u.User.Password()
	_, portErr := strconv.ParseUint(at.port, 10, 16)
	switch {
	case u.Scheme != "sftp" || at.host == "":
		return at, errors.New("an SFTP store is sftp://user@host/path")
	case hasPassword:
		return at, errors.New("an SFTP URL takes no password; ssh asks for one, or uses your key")
	case !isPlainArgument(at.host) || strings.ContainsAny(at.host, `\ `) || !isPlainArgument(at.user):
		return at, errors.New("an SFTP host or user must not start with - or hold characters that have a meaning to a shell")
	case at.port != "" && portErr != nil:
		return at, errors.New("the port of an SFTP URL is a number up to 65535")
	case u.RawQuery != "":
		return at, errors.New("the only options of an SFTP store are layout and connections; set all else in ~/.ssh/config")
	case u.Path == "" || strings.ContainsRune(u.Path, 0):
		return at, errors.New("an SFTP URL needs a folder, as in sftp://host/var/www/p, or sftp://host/~/p for one in your home")
	}
	shown := url.URL{Scheme: u.Scheme, User: u.User, Host: strings.TrimSuffix(u.Host, ":"), Path: at.top}
	at.name = shown.String()
	if at.top == "/~" || strings.HasPrefix(at.top, "/~/") {
		at.top = path.Join(".", strings.TrimPrefix(at.top, "/~"))
	}
	return at, nil
}

// isPlainArgument reports whether text cannot be taken for an option by ssh, or for
// a command by the shell that runs a ProxyCommand with it.
func isPlainArgument(text string) bool {
	return !strings.HasPrefix(text, "-") && !strings.Contains(text, " -") &&
		!strings.ContainsAny(text, "'`\"$;&<>|(){}") && !strings.ContainsFunc(text, unicode.IsControl)
}

// path returns where an object or a folder lies on the server.
func (at location) path(name object.Name) string { return path.Join(at.top, string(name)) }
