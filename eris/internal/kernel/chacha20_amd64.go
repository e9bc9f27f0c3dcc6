//go:build !purego

package kernel

import "encoding/binary"

// A stream is the ChaCha20 state of RFC 8439, section 2.3.
type stream [16]uint32

func xor(path Path, dst, src []byte, key *[32]byte, nonce *[12]byte, counter uint32) {
	if path == Generic {
		xorGeneric(dst, src, key, nonce, counter)
		return
	}
	s := stream{0x61707865, 0x3320646e, 0x79622d32, 0x6b206574, 12: counter}
	for i := range 8 {
		s[4+i] = binary.LittleEndian.Uint32(key[4*i:])
	}
	for i := range 3 {
		s[13+i] = binary.LittleEndian.Uint32(nonce[4*i:])
	}
	whole := len(src) - len(src)%blockUnit
	if whole > 0 {
		s.xorUnits(path, dst[:whole], src[:whole])
	}
	if whole < len(src) {
		var tail [blockUnit]byte
		copy(tail[:], src[whole:])
		s.xorUnits(path, tail[:], tail[:])
		copy(dst[whole:], tail[:])
	}
}

// xorUnits takes a positive multiple of blockUnit, and advances the stream.
func (s *stream) xorUnits(path Path, dst, src []byte) {
	state := (*[16]uint32)(s)
	if path == AVX2 {
		chacha8AVX2(&dst[0], &src[0], len(src), state)
		return
	}
	pairs := len(src) - len(src)%(2*blockUnit)
	if pairs > 0 {
		chacha32AVX512(&dst[0], &src[0], pairs, state)
	}
	if pairs < len(src) {
		chacha16AVX512(&dst[pairs], &src[pairs], blockUnit, state)
	}
}
