package costcache

import "testing"

func TestLeastRecentlyUsedValuesMakeRoom(t *testing.T) {
	c := New[rune, int](10)
	expect := func(want string) {
		t.Helper()
		var got []rune
		for _, key := range "abcd" {
			if c.lru.Contains(key) {
				got = append(got, key)
			}
		}
		if string(got) != want {
			t.Errorf("holds %q, want %q", string(got), want)
		}
	}
	c.Add('a', 1, 4)
	c.Add('b', 2, 4)
	c.Add('b', 3, 6)
	expect("ab")
	c.Get('a')
	c.Add('c', 4, 1)
	expect("ac")
	c.Add('d', 5, 100)
	expect("d")
}
