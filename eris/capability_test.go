package eris_test

import (
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/fxamacker/cbor/v2"

	"github.com/erisfs/erisfs/eris"
)

const hello = "urn:erisx2:AAAD77QDJMFAKZYH2DXBUZYAP3MXZ3DJZVFYQ5DFWC6T65WSFCU5S2IT4YZGJ7AC4SYQMP2DM2ANS2ZTCP3DJJIRV733CRAAHOSWIYZM3M"

func TestURNsAsPeoplePasteThem(t *testing.T) {
	for _, text := range []string{
		strings.ToLower(hello), strings.ToUpper(hello), " <" + hello + ">\r\n", `"` + hello + `"`, "“" + hello + "”",
		hello[:40] + "\n  " + hello[40:], "\ufeff" + hello, hello + "======",
	} {
		if c, err := eris.ParseURN(text); err != nil || c.URN() != hello {
			t.Errorf("%q: %v", text, err)
		}
	}
}

func TestEachFaultOfAURNHasItsMessage(t *testing.T) {
	for text, want := range map[string]string{
		"":                                "starts with urn:erisx2:",
		hello[11:]:                        "starts with urn:erisx2:",
		hello[:100]:                       "cut short",
		hello + "AA":                      "too long",
		hello[:30] + "0" + hello[31:]:     "character 20",
		hello[:len(hello)-1] + "B":        "cannot end",
		"urn:erisx2:Z" + hello[12:]:       "no block size",
		"urn:erisx3:" + hello[11:]:        "short-lived draft",
		"urn:eris:" + hello[11:]:          "try urn:erisx2:",
		hello + strings.Repeat(" ", 5000): "over 4096 bytes",
	} {
		_, err := eris.ParseURN(text)
		if !errors.Is(err, eris.ErrMalformed) || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), hello[70:90]) {
			t.Errorf("%.60q: got %v, want %q", text, err, want)
		}
	}
}

func TestEveryFormOfACapabilityRoundTrips(t *testing.T) {
	for _, o := range allOptions {
		c, _ := encode(t, noise(5000), o)
		var text, binary, tagged eris.Capability
		must(t, text.UnmarshalText(get(c.MarshalText())(t)))
		must(t, binary.UnmarshalBinary(get(c.MarshalBinary())(t)))
		if text != c || binary != c {
			t.Errorf("%v came back as %v and %v", c, text, binary)
		}
		encoded, err := cbor.Marshal(c)
		if (err != nil) != (o.Version == eris.V01) {
			t.Errorf("%v in CBOR: %v", c, err)
		} else if err == nil {
			if must(t, cbor.Unmarshal(encoded, &tagged)); tagged != c || !strings.HasPrefix(string(encoded), "\xd9\x01\x14\x58\x42") {
				t.Errorf("%v in CBOR is %x", c, encoded)
			}
		}
		if shown := fmt.Sprintf("%v %s %+v", c, c, &c); len(shown) > 60 {
			t.Errorf("printing shows %s", shown)
		}
	}
}

func FuzzCapability(f *testing.F) {
	c := get(eris.ParseURN(hello))(f)
	f.Add([]byte(hello))
	f.Add(get(c.MarshalBinary())(f))
	f.Add(get(c.MarshalCBOR())(f))
	f.Fuzz(func(t *testing.T, data []byte) {
		var c eris.Capability
		for _, parse := range []func([]byte) error{c.UnmarshalText, c.UnmarshalBinary, c.UnmarshalCBOR} {
			if err := parse(data); err != nil && !errors.Is(err, eris.ErrMalformed) {
				t.Fatal(err)
			} else if err == nil && get(eris.ParseURN(c.URN()))(t) != c {
				t.Fatalf("%s does not round-trip", c.URN())
			}
		}
	})
}
