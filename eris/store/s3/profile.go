package s3

import (
	"cmp"
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/minio/minio-go/v7/pkg/credentials"
	"gopkg.in/ini.v1"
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
	name = cmp.Or(name, os.Getenv("AWS_PROFILE"))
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
		absolute, _ := filepath.Abs(path)
		return cmp.Or(absolute, path)
	}
	home, err := os.UserHomeDir()
	if err != nil {
		return ""
	}
	return filepath.Join(home, ".aws", name)
}

// profileSettings is what a profile says besides its keys.
type profileSettings struct{ region, caBundle string }

// settings passes over a broken file: that is reported if keys are needed from it.
func (p profile) settings() profileSettings {
	first, _ := p.section(p.credentialsFile)
	second, _ := p.section(p.configFile)
	return profileSettings{cmp.Or(first["region"], second["region"]), cmp.Or(first["ca_bundle"], second["ca_bundle"])}
}

// keys returns the profile's credentials, which are empty if it has none.
func (p profile) keys(cc *credentials.CredContext) (credentials.Value, error) {
	var exists bool
	var source string // the first file that tells how to get keys
	for _, file := range []string{p.credentialsFile, p.configFile} {
		section, err := p.section(file)
		if err != nil {
			return credentials.Value{}, err
		}
		if section["role_arn"] != "" {
			return credentials.Value{}, misconfigured("profile %q assumes a role, which erisfs cannot; use a profile with "+
				"credential_process = aws configure export-credentials --profile %[1]s --format process", p.name)
		}
		exists = exists || section != nil
		if source == "" && cmp.Or(section["aws_access_key_id"], section["aws_secret_access_key"],
			section["credential_process"], section["sso_session"], section["sso_start_url"]) != "" {
			source = file
		}
	}
	if p.chosen && !exists {
		return credentials.Value{}, misconfigured("there is no profile %q in %s or %s", p.name, p.credentialsFile, p.configFile)
	}
	if source == "" {
		return credentials.Value{}, nil
	}
	keys, err := (&credentials.FileAWSCredentials{Filename: source, Profile: p.name}).RetrieveWithCredContext(cc)
	if ini.IsErrDelimiterNotFound(err) {
		return credentials.Value{}, notINI(source)
	} else if err != nil {
		return credentials.Value{}, misconfigured("no credentials from profile %q in %s: %v", p.name, source, err)
	}
	return keys, nil
}

// section returns the profile's settings in one file, or nil if it is not there.
func (p profile) section(file string) (map[string]string, error) {
	f, err := os.Open(file)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	} else if err != nil {
		return nil, misconfigured("%v", err)
	}
	defer f.Close()
	text, err := io.ReadAll(io.LimitReader(f, maxProfileFile+1))
	if err != nil {
		return nil, misconfigured("%v", err)
	}
	if len(text) > maxProfileFile {
		return nil, misconfigured("%s is longer than %d bytes", file, maxProfileFile)
	}
	sections, err := ini.Load(text)
	if err != nil {
		return nil, notINI(file)
	}
	for _, name := range []string{p.name, "profile " + p.name} {
		if sections.HasSection(name) {
			return sections.Section(name).KeysHash(), nil
		}
	}
	return nil, nil
}

// notINI stands in for the parser's error, which quotes a line that may hold a secret.
func notINI(file string) error {
	return misconfigured("%s has a line that is neither [PROFILE] nor NAME = VALUE", file)
}
