package home

import "golang.org/x/sys/unix"

func peerUID(socket uintptr) (int, error) {
	cred, err := unix.GetsockoptUcred(int(socket), unix.SOL_SOCKET, unix.SO_PEERCRED)
	if err != nil {
		return 0, err
	}
	return int(cred.Uid), nil
}
