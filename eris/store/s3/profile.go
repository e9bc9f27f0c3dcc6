package s3

import (
	"cmp"
	"context"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/aws/aws-sdk-go-v2/config"

	"github.com/erisfs/erisfs/internal/files/textfile"
)

// maxProfileFile bounds each of AWS's files, in bytes.
const maxProfileFile = 4 << 20

// A profile is a section of AWS's shared credentials and config files.
type profile struct {
	name            string
	chosen          bool // named by the user, who then expects it to exist
	credentialsFile string
	configFile      string
}

// findProfile returns the profile of this name, or else the environment's.
func findProfile(name string) profile {
	name = cmp.Or(name, os.Getenv("AWS_PROFILE"), os.Getenv("AWS_DEFAULT_PROFILE"))
	return profile{
		name:            cmp.Or(name, "default"),
		chosen:          name != "",
		credentialsFile: sharedFile("AWS_SHARED_CREDENTIALS_FILE", "credentials"),
		configFile:      sharedFile("AWS_CONFIG_FILE", "config"),
	}
}

// sharedFile returns an absolute path, or "" for a user without a home.
func sharedFile(variable, name string) string {
	if path := os.Getenv(variable); path != "" {
		return absolute(path)
	}
	home, err := os.UserHomeDir()
	if err != nil {
		return ""
	}
	return filepath.Join(home, ".aws", name)
}

// absolute keeps a path valid after the process has changed its directory.
func absolute(path string) string {
	if abs, err := filepath.Abs(path); err == nil && path != "" {
		return abs
	}
	return path
}

// settings reads the profile, which is empty if there is none and none was chosen.
// It makes no request and runs no program.
func (p profile) settings(ctx context.Context) (config.SharedConfig, error) {
	if err := cmp.Or(checkFile(p.credentialsFile), checkFile(p.configFile)); err != nil {
		return config.SharedConfig{}, err
	}
	settings, err := config.LoadSharedConfigProfile(ctx, p.name, func(o *config.LoadSharedConfigOptions) {
		o.CredentialsFiles, o.ConfigFiles = []string{p.credentialsFile}, []string{p.configFile}
	})
	missing, isMissing := errors.AsType[config.SharedConfigProfileNotExistError](err)
	isMissing = isMissing && missing.Profile == p.name // rather than its source_profile
	switch {
	case err == nil, isMissing && !p.chosen:
		return settings, nil
	case isMissing:
		err = misconfigured("there is no profile %q, as [NAME] in %s or as [profile NAME] in %s", p.name, p.credentialsFile, p.configFile)
	case strings.Contains(err.Error(), "partial credentials"):
		err = misconfigured("profile %q needs both aws_access_key_id and aws_secret_access_key, or neither", p.name)
	default:
		err = misconfigured("profile %q: %.300q", p.name, err.Error())
	}
	return config.SharedConfig{}, err
}

// checkFile refuses a file that cannot be read or has a malformed line, as the AWS
// CLI does. The library would pass over those, and requests would go out unsigned.
func checkFile(path string) error {
	text, err := textfile.ReadFile(path, maxProfileFile)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	if err != nil {
		return misconfigured("%v", err)
	}
	for i, line := range strings.Split(string(text), "\n") {
		switch {
		case line == "", strings.ContainsAny(line[:1], " \t\r#;"), strings.ContainsAny(line, "=:"):
		case strings.HasPrefix(line, "\ufeff"):
			return misconfigured("%s starts with a byte order mark; save it as UTF-8 without one", path)
		case line[0] == '[' && strings.Contains(line, "]"):
		default:
			// The line is not quoted, since it may hold a secret.
			return misconfigured("line %d of %s is neither [PROFILE] nor NAME = VALUE", i+1, path)
		}
	}
	return nil
}
