package config

// StateDir returns erisfs's directory for logs. It may not exist yet.
func StateDir() (string, error) { return base("XDG_STATE_HOME", ".local/state") }
