//go:build !purego

package kernel

import "golang.org/x/sys/cpu"

func vectorPaths() []Path {
	switch {
	case !cpu.X86.HasAVX2:
		return nil
	case !cpu.X86.HasAVX512F || !cpu.X86.HasAVX512VL:
		return []Path{AVX2}
	default:
		return []Path{AVX2, AVX512}
	}
}
