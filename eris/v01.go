package eris

import (
	"encoding/binary"
	"math/bits"
)

// maxLevelV01 follows from a nonce of 12 bytes, one for each level.
const maxLevelV01 = 12

// Verifier returns the verification capability of ERIS 0.1 content. Other
// versions have none, and give false.
func (c Capability) Verifier() (Capability, bool) {
	if c.Version != V01 {
		return Capability{}, false
	}
	if !c.VerifyOnly {
		c.Key, c.VerifyOnly = verificationKey(c.Key), true
	}
	return c, true
}

// positionNonce spells out the path from the root to an ERIS 0.1 node: its
// index in base 128, then 255 for each level of nodes below it.
func positionNonce(at position) (nonce [12]byte) {
	i := len(nonce) - 1
	for range at.level - 1 {
		nonce[i] = 255
		i--
	}
	for index := at.index; i >= 0; i, index = i-1, index/128 {
		nonce[i] = byte(index % 128)
	}
	return nonce
}

// verificationKey is BLAKE2b-256 of the empty message under the read key, with
// salt 1 and the personalisation "eris.key". x/crypto offers neither parameter,
// so this runs the one compression that it takes: that of the key block.
func verificationKey(read Key) (out Key) {
	iv := [8]uint64{
		0x6a09e667f3bcc908, 0xbb67ae8584caa73b, 0x3c6ef372fe94f82b, 0xa54ff53a5f1d36f1,
		0x510e527fade682d1, 0x9b05688c2b3e6c1f, 0x1f83d9abfb41bd6b, 0x5be0cd19137e2179,
	}
	state := iv
	state[0] ^= 0x01_01_20_20 // depth, fan-out, key length, digest length
	state[4] ^= 1
	state[6] ^= binary.LittleEndian.Uint64([]byte("eris.key"))

	var message, v [16]uint64
	for i := range len(read) / 8 {
		message[i] = binary.LittleEndian.Uint64(read[8*i:])
	}
	copy(v[copy(v[:], state[:]):], iv[:])
	v[12] ^= 128 // bytes so far
	v[14] = ^v[14]
	for round := range 12 {
		blakeRound(&v, &message, round)
	}
	for i := range len(out) / 8 {
		binary.LittleEndian.PutUint64(out[8*i:], state[i]^v[i]^v[i+8])
	}
	return out
}

// blakeSchedule holds BLAKE2b's order of message words, a hex digit each, for each round.
var blakeSchedule = [10]uint64{
	0x0123456789abcdef, 0xea489fd61c02b753, 0xb8c052fdae367194, 0x7931dcbe265a40f8, 0x905724afe1bc683d,
	0x2c6a0b834d75fe19, 0xc51fed4a0763928b, 0xdb7ec13950f4862a, 0x6fe9b308c2d714a5, 0xa2847615fb9e3cd0,
}

func blakeRound(v, message *[16]uint64, round int) {
	order := blakeSchedule[round%10]
	for step := range 8 {
		// Four columns, then four diagonals.
		a, slant := step%4, step/4
		b, c, d := 4+(a+slant)%4, 8+(a+2*slant)%4, 12+(a+3*slant)%4
		for _, turn := range [2][2]int{{32, 24}, {16, 63}} {
			v[a] += v[b] + message[order>>60]
			order <<= 4
			v[d] = bits.RotateLeft64(v[d]^v[a], -turn[0])
			v[c] += v[d]
			v[b] = bits.RotateLeft64(v[b]^v[c], -turn[1])
		}
	}
}
