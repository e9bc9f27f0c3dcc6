package keeper

import (
	"syscall"

	"golang.org/x/sys/windows"
)

func detached() *syscall.SysProcAttr {
	return &syscall.SysProcAttr{CreationFlags: windows.DETACHED_PROCESS | windows.CREATE_NEW_PROCESS_GROUP}
}

// CloseInherited has nothing to do: on Windows, Go passes on only the handles that it is told to.
func CloseInherited() {}
