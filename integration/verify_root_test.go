package integration

import "testing"

func TestVerifyBlamesTheIndexWhenNotEvenTheRootIsThere(t *testing.T) {
	t.Parallel()
	u := newUser(t)
	urn := u.packNoise([]byte{1}, "--store", "A")
	r := u.fails(4, "nothing of this", "verify", urn, "--store", u.mkdir("empty"), "--json")
	if found := decodeInto[verifyResult](t, r.stdout).Stores[0]; !found.Index {
		t.Errorf("%+v reads as if no file were lost", found)
	}
}
