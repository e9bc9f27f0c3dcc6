//go:build !linux

package durable

import "os"

func writeDirect(*os.File, []byte) (int, error) { return 0, nil }
