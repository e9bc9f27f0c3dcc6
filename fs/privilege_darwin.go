package fs

import "os"

func bypassesPermissions() bool { return os.Geteuid() == 0 }

func inUserNamespace() bool { return false }
