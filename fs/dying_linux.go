package fs

import (
	"os"
	"strconv"
	"strings"
	"syscall"
)

// nonFatal is the mask of the signals whose default action does not end a process.
const nonFatal = 1<<(syscall.SIGCHLD-1) | 1<<(syscall.SIGCONT-1) | 1<<(syscall.SIGURG-1) | 1<<(syscall.SIGWINCH-1) |
	1<<(syscall.SIGSTOP-1) | 1<<(syscall.SIGTSTP-1) | 1<<(syscall.SIGTTIN-1) | 1<<(syscall.SIGTTOU-1)

// dying reports whether a thread will end as soon as its request is answered.
// The kernel interrupts a request for any signal, and does not say for which.
func dying(tid uint32) bool {
	status, err := os.ReadFile("/proc/" + strconv.FormatUint(uint64(tid), 10) + "/status")
	return err == nil && fatalSignalPending(string(status))
}

// fatalSignalPending reads the signal masks in the text of /proc/TID/status.
func fatalSignalPending(status string) bool {
	var pending, survived uint64 = 0, nonFatal
	for line := range strings.Lines(status) {
		key, value, _ := strings.Cut(line, ":")
		mask, err := strconv.ParseUint(strings.TrimSpace(value), 16, 64)
		if err != nil {
			continue
		}
		switch key {
		case "SigPnd", "ShdPnd":
			pending |= mask
		case "SigBlk", "SigIgn", "SigCgt":
			survived |= mask
		}
	}
	return pending&^survived != 0
}
