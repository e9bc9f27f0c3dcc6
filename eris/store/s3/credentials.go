package s3

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"os"
	"strings"
	"time"

	"github.com/minio/minio-go/v7/pkg/credentials"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/internal/wire/webclient"
)

// newKeyring chooses where a store's credentials come from. It loads none.
func newKeyring(at location, user profileKeys, timeout time.Duration) (*keyring, error) {
	k := &keyring{timeout: timeout}
	env := credentials.Value{
		AccessKeyID:     os.Getenv("AWS_ACCESS_KEY_ID"),
		SecretAccessKey: os.Getenv("AWS_SECRET_ACCESS_KEY"),
		SessionToken:    os.Getenv("AWS_SESSION_TOKEN"),
	}
	switch {
	case at.keys == fromNowhere:
		k.origin, k.load = "credentials=none", fixedKeys(credentials.Value{})
	case at.keys == fromInstance && at.profile == "":
		role, err := instanceRole()
		if err != nil {
			return nil, err
		}
		k.origin = "the instance's role"
		client := metadataClient(user.tls)
		k.load = func(ctx context.Context) (credentials.Value, error) {
			keys, err := role.RetrieveWithCredContext(&credentials.CredContext{Client: client, Context: ctx})
			if err != nil {
				message := fmt.Sprintf("no credentials from the instance's role: %.200q", err.Error())
				return credentials.Value{}, &fault{message, []error{eris.ErrUnreachable}}
			}
			return keys, nil
		}
	case at.profile == "" && env.AccessKeyID+env.SecretAccessKey != "":
		if env.AccessKeyID == "" || env.SecretAccessKey == "" {
			return nil, errors.New("set both AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or neither")
		}
		k.origin, k.load = "the AWS_* variables", fixedKeys(env)
	default:
		k.origin, k.files = fmt.Sprintf("profile %q", user.name), []string{user.credentialsFile, user.configFile}
		k.load = user.load
	}
	return k, nil
}

func fixedKeys(keys credentials.Value) func(context.Context) (credentials.Value, error) {
	return func(context.Context) (credentials.Value, error) { return keys, nil }
}

// instanceRole returns the source of the machine's, container's or pod's own keys.
func instanceRole() (*credentials.IAM, error) {
	for _, name := range []string{
		"AWS_WEB_IDENTITY_TOKEN_FILE", "AWS_CONTAINER_CREDENTIALS_RELATIVE_URI", "AWS_CONTAINER_CREDENTIALS_FULL_URI",
	} {
		// The library follows these by itself, unless it is given an endpoint.
		if os.Getenv(name) != "" {
			return &credentials.IAM{}, nil
		}
	}
	if strings.EqualFold(os.Getenv("AWS_EC2_METADATA_DISABLED"), "true") {
		return nil, errors.New("the URL says credentials=instance, but AWS_EC2_METADATA_DISABLED forbids that")
	}
	return &credentials.IAM{Endpoint: strings.TrimRight(os.Getenv("AWS_EC2_METADATA_SERVICE_ENDPOINT"), "/")}, nil
}

// configureForKeys sets up a transport for the services that hand out keys. Those
// on plain HTTP are local to the machine, and a proxy must not see their answers.
func configureForKeys(transport *http.Transport, trust *tls.Config) {
	transport.DisableKeepAlives = true
	transport.Proxy = func(req *http.Request) (*url.URL, error) {
		if req.URL.Scheme == "http" {
			return nil, nil
		}
		return http.ProxyFromEnvironment(req)
	}
	if trust == nil {
		return
	}
	transport.TLSClientConfig = trust.Clone()
	if trust.RootCAs != nil {
		transport.TLSClientConfig.RootCAs = trust.RootCAs.Clone() // AWS's library adds to it.
	}
}

func metadataClient(trust *tls.Config) *http.Client {
	transport := webclient.PlainTransport(trust)
	configureForKeys(transport, trust)
	return &http.Client{
		Transport:     transport,
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}
}
