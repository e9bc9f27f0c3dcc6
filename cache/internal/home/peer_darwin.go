package home

import "golang.org/x/sys/unix"

func peerUID(socket uintptr) (int, error) {
	cred, err := unix.GetsockoptXucred(int(socket), unix.SOL_LOCAL, unix.LOCAL_PEERCRED)
	if err != nil {
		return 0, err
	}
	return int(cred.Uid), nil
}
