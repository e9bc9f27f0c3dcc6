package pack

import (
	"testing"
	"time"
)

func TestAStatusThatAWriteMightNotChangeIsNotTrusted(t *testing.T) {
	now, longAgo := time.Unix(1_000_000, 500), time.Unix(5, 0)
	for name, c := range map[string]struct {
		ctime, mtime time.Time
		trusted      bool
	}{
		"settled":              {now.Add(-time.Second), now.Add(-time.Second), true},
		"in the same tick":     {now.Add(-10 * time.Millisecond), longAgo, false},
		"after the start":      {now.Add(time.Minute), longAgo, false},
		"recent whole seconds": {time.Unix(999_998, 0), longAgo, false},
		"older whole seconds":  {time.Unix(999_990, 0), longAgo, true},
		"a copy of the mtime":  {longAgo, longAgo, false},
		"no ctime":             {time.Unix(0, 0), longAgo, false},
	} {
		st := status{changed: c.ctime.UnixNano()}
		st.ModTime = c.mtime
		if trusted := stampOf("f", st, now) != (stamp{}); trusted != c.trusted {
			t.Errorf("%s: trusted is %v", name, trusted)
		}
	}
}

func TestEachPartOfTheStatusChangesTheStamp(t *testing.T) {
	old, now := status{changed: 7}, time.Unix(1000, 0)
	for name, change := range map[string]func(*status){
		"size":  func(st *status) { st.Size++ },
		"mtime": func(st *status) { st.ModTime = st.ModTime.Add(1) },
		"ctime": func(st *status) { st.changed++ },
		"inode": func(st *status) { st.id.number++ },
	} {
		st := old
		change(&st)
		if stampOf("f", st, now) == stampOf("f", old, now) {
			t.Errorf("the %s does not count", name)
		}
	}
	remounted := old
	remounted.id.device++
	if stampOf("f", remounted, now) != stampOf("f", old, now) || stampOf("g", old, now) == stampOf("f", old, now) {
		t.Error("the device counts, or the path does not")
	}
}
