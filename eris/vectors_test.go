package eris_test

import (
	"bytes"
	"context"
	"encoding/base32"
	"encoding/json"
	"errors"
	"flag"
	"io"
	"os"
	"path/filepath"
	"testing"

	"golang.org/x/crypto/blake2b"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/internal/kernel"
	"github.com/erisfs/erisfs/internal/testing/storetest"
)

var huge = flag.Bool("huge", false, "also check the two 256 GiB vectors, which takes minutes")

type base32Bytes []byte

func (b *base32Bytes) UnmarshalText(text []byte) (err error) {
	*b, err = base32.StdEncoding.WithPadding(base32.NoPadding).DecodeString(string(text))
	return err
}

// vector is one of the ERIS project's test vectors.
type vector struct {
	Type      string
	ID        int
	Content   base32Bytes
	Secret    base32Bytes    `json:"convergence-secret"`
	BlockSize eris.BlockSize `json:"block-size"`
	URN       string
	Blocks    map[string]base32Bytes
}

func eachVector(t *testing.T, folder string, check func(*testing.T, vector, *storetest.Memory)) {
	paths, err := filepath.Glob(filepath.Join(storetest.Vectors(t), folder, "*.json"))
	if err != nil || len(paths) == 0 {
		t.Fatalf("no vectors in %s: %v", folder, err)
	}
	for _, path := range paths {
		t.Run(folder+"/"+filepath.Base(path), func(t *testing.T) {
			var v vector
			must(t, json.Unmarshal(get(os.ReadFile(path))(t), &v))
			blocks := storetest.NewMemory()
			for ref, data := range v.Blocks {
				blocks.Set(get(eris.ParseReference(ref))(t), data)
			}
			check(t, v, blocks)
		})
	}
}

func TestVectorsDecode(t *testing.T) {
	refusals := map[int]error{13: eris.ErrMissing, 14: eris.ErrDamaged, 15: eris.ErrMissing, 16: eris.ErrDamaged, 21: eris.ErrDamaged}
	for _, folder := range []string{"v0.2", "v0.2-log2", "v1.0"} {
		eachVector(t, folder, func(t *testing.T, v vector, blocks *storetest.Memory) {
			got, err := decode(t.Context(), blocks, get(eris.ParseURN(v.URN))(t))
			if v.Type != "negative" {
				if err != nil || !bytes.Equal(got, v.Content) {
					t.Fatalf("decoded %d bytes, %v; want %d", len(got), err, len(v.Content))
				}
				return
			}
			want := refusals[v.ID]
			if want == nil {
				want = eris.ErrWrongKey
			}
			if !errors.Is(err, want) {
				t.Fatalf("got %v, want %v", err, want)
			}
		})
	}
}

func TestVectorsEncode(t *testing.T) {
	for folder, version := range map[string]eris.Version{"v0.2": eris.V02, "v1.0": eris.V10} {
		eachVector(t, folder, func(t *testing.T, v vector, want *storetest.Memory) {
			if v.Type == "negative" {
				return
			}
			c, got := encode(t, v.Content, eris.Options{Version: version, BlockSize: v.BlockSize, Secret: eris.Secret(v.Secret)})
			if c.URN() != v.URN {
				t.Errorf("got %s, want %s", c.URN(), v.URN)
			}
			sameRefs(t, got.Refs(), want.Refs())
		})
	}
}

// keystream is the content of the large vectors.
type keystream struct {
	key     [32]byte
	counter uint32
}

// Read takes whole cipher blocks only, which is how a Writer asks.
func (k *keystream) Read(p []byte) (int, error) {
	if len(p)%64 != 0 {
		return 0, errors.New("read of part of a cipher block")
	}
	clear(p)
	kernel.XOR(p, p, &k.key, new([12]byte), k.counter)
	k.counter += uint32(len(p) / 64)
	return len(p), nil
}

type discard struct{}

func (discard) Put(context.Context, []eris.Block) error { return nil }

func TestLargeVectors(t *testing.T) {
	type large struct {
		name      string
		length    int64
		blockSize eris.BlockSize
		urns      []string
	}
	vectors := []large{
		{"100MiB (block size 1KiB)", 100 << 20, eris.Size1K, []string{
			"urn:erisx2:AACXPZNDNXFLO4IOMF6VIV2ZETGUJEUU7GN4AHPWNKEN6KJMCNP6YNUMVW2SCGZUJ4L3FHIXVECRZQ3QSBOTYPGXHN2WRBMB27NXDTAP24",
			"urn:eris:BIC6F5EKY2PMXS2VNOKPD3AJGKTQBD3EXSCSLZIENXAXBM7PCTH2TCMF5OKJWAN36N4DFO6JPFZBR3MS7ECOGDYDERIJJ4N5KAQSZS67YY",
		}},
		{"1GiB (block size 32KiB)", 1 << 30, eris.Size32K, []string{
			"urn:erisx2:AEBFG37LU5BM5N3LXNPNMGAOQPZ5QTJAV22XEMX3EMSAMTP7EWOSD2I7AGEEQCTEKDQX7WCKGM6KQ5ALY5XJC4LMOYQPB2ZAFTBNDB6FAA",
			"urn:eris:B4BL4DKSEOPGMYS2CU2OFNYCH4BGQT774GXKGURLFO5FDXAQQPJGJ35AZR3PEK6CVCV74FVTAXHRSWLUUNYYA46ZPOPDOV2M5NVLBETWVI",
		}},
	}
	if testing.Short() {
		vectors = vectors[:1]
	}
	if *huge {
		vectors = append(vectors, large{"256GiB (block size 32KiB)", 256 << 30, eris.Size32K, []string{
			"urn:erisx2:AEBZHI55XJYINGLXWKJKZHBIXN6RSNDU233CY3ELFSTQNSVITBSVXGVGBKBCS4P4M5VSAUOZSMVAEC2VDFQTI5SEYVX4DN53FTJENWX4KU",
			"urn:eris:B4B5DNZVGU4QDCN7TAYWQZE5IJ6ESAOESEVYB5PPWFWHE252OY4X5XXJMNL4JMMFMO5LNITC7OGCLU4IOSZ7G6SA5F2VTZG2GZ5UCYFD5E",
		}})
	}
	for _, v := range vectors {
		for _, urn := range v.urns {
			o := eris.Options{Version: get(eris.ParseURN(urn))(t).Version, BlockSize: v.blockSize}
			t.Run(v.name+" "+o.Version.String(), func(t *testing.T) {
				content := io.LimitReader(&keystream{key: blake2b.Sum256([]byte(v.name))}, v.length)
				if got := get(eris.Encode(t.Context(), discard{}, content, o))(t).URN(); got != urn {
					t.Errorf("got %s, want %s", got, urn)
				}
			})
		}
	}
}

// These come from a separate implementation of the specification of ERIS 0.1.
func TestVersion01Vectors(t *testing.T) {
	counting := make([]byte, 600_000)
	for i := range counting {
		counting[i] = byte(i % 251)
	}
	for _, v := range []struct {
		content      []byte
		read, verify string
	}{
		{[]byte("Hail ERIS!"),
			"urn:erisx:AAAAABM5XFVEHHR45X3YKU4ARK6MBHOZ4W22OTG5ME4NGO32H5P4SP3MCL3TK373WD53WSE6BOJACMNLBMKKFDKI25TAPP3SRY54QZ5WDX6Q",
			"urn:erisx:AAAQABM5XFVEHHR45X3YKU4ARK6MBHOZ4W22OTG5ME4NGO32H5P4SP3MGXCHBE4JX2PQLMKFJUCNOSB5GWW4EADPW46LNYUXXAOO4FRUQRZQ"},
		{counting[:4096],
			"urn:erisx:AAAADOJ7JTXE2X6ASKZYKOIC76KQQD64SOSAXIQRVX2SMEZI5W765LJMCHBJJII5YZ7D3WZF7DAGZSRHEHSY2KQEIJB2X2TMOBR72F6VRHSQ",
			"urn:erisx:AAAQDOJ7JTXE2X6ASKZYKOIC76KQQD64SOSAXIQRVX2SMEZI5W765LJMVW3RAYOPJGY7YJR2YSYSZPMTVIYAZ6YI6ALD6CCHVBBVGUHFXEVQ"},
		{counting,
			"urn:erisx:AAAAEOHWXXRPHKDSAS7U7L4H32DHPAP3L6GGCA5S2ATWRTMERLMOZTRHQGMYYCTH2TCLIEI4MTY4L5LQPSJBZWF3DULRU7PKUSYK6PPYX4OA",
			"urn:erisx:AAAQEOHWXXRPHKDSAS7U7L4H32DHPAP3L6GGCA5S2ATWRTMERLMOZTRHIYRCOKSJ53NL5YNCGZO7N7T24OK24VUFENFKW3EIESPWG6GDPZ7Q"},
	} {
		c, blocks := encode(t, v.content, eris.Options{Version: eris.V01})
		verifier, _ := c.Verifier()
		if c.URN() != v.read || verifier.URN() != v.verify {
			t.Errorf("%d bytes gave %s and %s", len(v.content), c.URN(), verifier.URN())
		}
		piped := get(eris.Encode(t.Context(), discard{}, bytes.NewBuffer(v.content), eris.Options{Version: eris.V01}))(t)
		if piped != c {
			t.Errorf("from a reader that cannot seek: %s", piped.URN())
		}
		if _, err := eris.Open(t.Context(), blocks, verifier); !errors.Is(err, eris.ErrVerifyOnly) {
			t.Errorf("reading with the verification capability: %v", err)
		}
		sameRefs(t, walk(t, blocks, verifier), blocks.Refs())
	}
}
