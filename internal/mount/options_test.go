//go:build linux || darwin

package mount

import (
	"errors"
	"reflect"
	"strings"
	"testing"

	"github.com/erisfs/erisfs/fs"
)

func parse(list string) (s Settings, err error) {
	options, err := SplitOptions(list)
	for _, o := range options {
		err = errors.Join(err, s.Apply(o))
	}
	return s, err
}

func TestOptionsOfMount(t *testing.T) {
	for list, want := range map[string]Settings{
		"": {},
		"rw,,nofail,_netdev,noauto,user=a,x-systemd.automount": {},
		`comment="a,noexec",allow_other`:                       {FS: fs.Options{AllowOther: true}},
		"noexec,nosuid,nodev,exec,dev":                         {FS: fs.Options{Devices: true}},
		"uid=root,gid=4294967294,nonempty":                     {FS: fs.Options{UID: new(uint32(0)), GID: new(uint32(1<<32 - 2))}, Cover: true},
	} {
		if got, err := parse(list); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%q gave %+v, %v", list, got, err)
		}
	}
}

func TestBadOptionsAreNamed(t *testing.T) {
	for list, want := range map[string]string{
		"alow_other":     `unknown mount option "alow_other"`,
		"allow_other=no": "takes no value",
		"uid":            "uid needs a number",
		"uid=-1":         "uid needs a number",
		"gid=4294967295": "gid needs a number",
		"remount,ro":     "cannot be changed",
		`store="a,b`:     "not closed",
	} {
		if _, err := parse(list); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q gave %v, want %q", list, err, want)
		}
	}
}

func FuzzOptions(f *testing.F) {
	f.Add(`ro,uid=0,store="a,b",x-y`)
	f.Fuzz(func(t *testing.T, list string) {
		options, err := SplitOptions(list)
		if (err != nil) != (strings.Count(list, `"`)%2 == 1) {
			t.Fatalf("%q gave %v", list, err)
		}
		var s Settings
		for _, o := range options {
			if s.Apply(o) == nil && o.Name == "uid" && s.FS.UID == nil {
				t.Fatalf("%q set no owner", list)
			}
		}
	})
}
