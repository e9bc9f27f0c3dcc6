package integration

import "testing"

func TestPackWarnsOfAPatternThatJustMisses(t *testing.T) {
	t.Parallel()
	u := newUser(t)
	u.write("tree/Private/café.txt", nil)
	u.write("tree/private.txt", nil)
	for patterns, want := range map[string]string{
		"private/":       `not even "Private": letter case`,
		"/PRIVATE/*.TXT": `not even "Private/café.txt"`,
		"cafe\u0301.txt": "accents",
		"caf\xe9.txt":    "save that as UTF-8",
	} {
		u.fails(0, want, "pack", "tree", "--exclude-from", u.write("patterns", []byte(patterns)))
	}
	if r := u.try(nil, "pack", "tree", "--exclude-from", u.write("patterns", []byte("private*\n*.absent\n"))); r.code != 0 || r.stderr != "" {
		t.Errorf("patterns that match, or are far from it, gave %+v", r)
	}
}
