package s3

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net/http"
	"os"
	"strings"

	"github.com/aws/aws-sdk-go-v2/aws"
	awshttp "github.com/aws/aws-sdk-go-v2/aws/transport/http"
	"github.com/aws/aws-sdk-go-v2/config"
	"github.com/aws/aws-sdk-go-v2/credentials/stscreds"
	"github.com/aws/aws-sdk-go-v2/feature/ec2/imds"
	"github.com/aws/aws-sdk-go-v2/service/sts"
	"github.com/aws/smithy-go/logging"
	smithyhttp "github.com/aws/smithy-go/transport/http"
	"github.com/minio/minio-go/v7/pkg/credentials"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/internal/files/textfile"
)

// profileKeys gets a profile's credentials through AWS's own library. Left to
// itself, that library turns to a metadata service whenever it finds no keys, so
// it is asked only about a profile that names a source.
type profileKeys struct {
	profile
	allowMetadata bool
	tls           *tls.Config // may be nil
	caBundle      string      // an absolute path, or empty
}

// load returns empty credentials if the profile names no source.
func (p profileKeys) load(ctx context.Context) (credentials.Value, error) {
	settings, err := p.settings(ctx)
	if err != nil {
		return credentials.Value{}, err
	}
	// A role is assumed with the keys of its source profile, and so on.
	origin := &settings
	for origin.Source != nil {
		origin = origin.Source
	}
	var usesProcess bool
	var advice string
	switch {
	case origin.Credentials.HasKeys(), origin.CredentialSource == "Environment":
	case origin.CredentialSource != "" && !p.allowMetadata:
		return credentials.Value{}, misconfigured("profile %q takes its keys from %.40q; to allow that, add ?profile=%[1]s&credentials=instance to the URL",
			p.name, origin.CredentialSource)
	case origin.CredentialSource != "", origin.WebIdentityTokenFile != "":
	case origin.SSOSessionName+origin.SSOStartURL+origin.SSOAccountID != "":
		advice = "; to sign in again, run: aws sso login --profile " + origin.Profile
	case origin.LoginSession != "":
		advice = "; to sign in again, run: aws login --profile " + origin.Profile
	case origin.CredentialProcess != "":
		usesProcess = true
	case settings.RoleARN != "":
		return credentials.Value{}, misconfigured("profile %q has a role_arn, but no source_profile with keys to assume it with", p.name)
	default:
		return credentials.Value{}, nil
	}
	keys, err := p.retrieve(ctx, &settings, usesProcess)
	if err != nil {
		return credentials.Value{}, p.explain(err, advice)
	}
	value := credentials.Value{AccessKeyID: keys.AccessKeyID, SecretAccessKey: keys.SecretAccessKey, SessionToken: keys.SessionToken}
	if keys.CanExpire {
		value.Expiration = keys.Expires
	}
	return value, nil
}

func (p profileKeys) retrieve(ctx context.Context, settings *config.SharedConfig, usesProcess bool) (aws.Credentials, error) {
	if settings.RoleARN == "" && settings.Credentials.HasKeys() {
		return settings.Credentials, nil
	}
	cfg, err := p.awsConfig(ctx, settings)
	if err != nil {
		return aws.Credentials{}, err
	}
	if usesProcess {
		return fromProcess(cfg, settings).Retrieve(ctx)
	}
	return cfg.Credentials.Retrieve(ctx)
}

func (p profileKeys) awsConfig(ctx context.Context, settings *config.SharedConfig) (aws.Config, error) {
	options := []func(*config.LoadOptions) error{
		config.WithSharedConfigProfile(p.name),
		config.WithSharedCredentialsFiles([]string{p.credentialsFile}),
		config.WithSharedConfigFiles([]string{p.configFile}),
		config.WithDefaultRegion(defaultRegion),
		config.WithDefaultsMode(aws.DefaultsModeLegacy), // The mode "auto" would ask the metadata service.
		config.WithLogger(logging.Nop{}),
		config.WithHTTPClient(awshttp.NewBuildableClient().WithTransportOptions(func(t *http.Transport) { configureForKeys(t, p.tls) })),
	}
	if endpoint := commonEndpoint(settings); endpoint != "" {
		options = append(options, withEndpoint(endpoint))
	}
	if !p.allowMetadata {
		options = append(options, config.WithEC2IMDSClientEnableState(imds.ClientDisabled))
	}
	if p.caBundle != "" {
		pem, err := textfile.Read(p.caBundle, maxCABundle)
		if err != nil {
			return aws.Config{}, err
		}
		options = append(options, config.WithCustomCABundle(strings.NewReader(pem)))
	}
	return config.LoadDefaultConfig(ctx, options...)
}

// commonEndpoint returns the URL that the user has set for all services, if any.
func commonEndpoint(settings *config.SharedConfig) string {
	if strings.EqualFold(os.Getenv("AWS_IGNORE_CONFIGURED_ENDPOINT_URLS"), "true") || aws.ToBool(settings.IgnoreConfiguredEndpoints) {
		return ""
	}
	if settings.ServicesSectionName != "" { // Those come before the profile's own.
		return os.Getenv("AWS_ENDPOINT_URL")
	}
	return cmp.Or(os.Getenv("AWS_ENDPOINT_URL"), settings.BaseEndpoint)
}

// withEndpoint sends requests for keys to a URL, unless their service has a variable
// of its own. The library makes the clients for those requests before it reads the
// common endpoint, and would send them to Amazon.
//
//nolint:staticcheck // Only this deprecated option takes effect early enough.
func withEndpoint(url string) config.LoadOptionsFunc {
	return config.WithEndpointResolverWithOptions(aws.EndpointResolverWithOptionsFunc(func(service, region string, _ ...any) (aws.Endpoint, error) {
		own := os.Getenv("AWS_ENDPOINT_URL_" + strings.ToUpper(strings.ReplaceAll(service, " ", "_")))
		return aws.Endpoint{URL: cmp.Or(own, url), SigningRegion: region, HostnameImmutable: true}, nil
	}))
}

// fromProcess returns the source of keys for a profile whose chain of roles starts
// with a credential_process.
func fromProcess(cfg aws.Config, settings *config.SharedConfig) aws.CredentialsProvider {
	cfg.Credentials = credentialProcess(settings.CredentialProcess)
	if settings.Source != nil {
		cfg.Credentials = fromProcess(cfg, settings.Source)
	}
	if settings.RoleARN == "" {
		return cfg.Credentials
	}
	return stscreds.NewAssumeRoleProvider(sts.NewFromConfig(cfg), settings.RoleARN, func(o *stscreds.AssumeRoleOptions) {
		o.RoleSessionName, o.Duration = settings.RoleSessionName, aws.ToDuration(settings.RoleDurationSeconds)
		if settings.ExternalID != "" {
			o.ExternalID = &settings.ExternalID
		}
	})
}

func (p profileKeys) explain(err error, advice string) error {
	cause := strings.ReplaceAll(err.Error(), "failed to refresh cached credentials, ", "")
	message := fmt.Sprintf("no credentials from profile %q: %.400q", p.name, cause)
	switch {
	case errors.As(err, new(*smithyhttp.RequestSendError)), errors.Is(err, context.DeadlineExceeded):
		return &fault{message, []error{eris.ErrUnreachable}}
	case errors.As(err, new(config.AssumeRoleTokenProviderNotSetError)):
		return misconfigured("profile %q needs an MFA code, which erisfs cannot ask for; use another profile with "+
			"credential_process = aws configure export-credentials --profile %[1]s --format process", p.name)
	}
	return misconfigured("%s%s", message, advice)
}
