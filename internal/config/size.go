package config

import (
	"fmt"
	"math"
	"strings"

	"github.com/dustin/go-humanize"
)

// Size is a number of bytes.
type Size int64

// Set reads a size such as 4GiB, 500MB or 0. A lone K, M, G or T is binary, as
// for dd and du.
func (s *Size) Set(text string) error {
	spelled := strings.ToLower(strings.TrimSpace(text))
	if n := len(spelled); n > 0 && strings.ContainsAny(spelled[n-1:], "kmgt") {
		spelled += "ib"
	}
	n, err := humanize.ParseBytes(spelled)
	// humanize would read 1,5GB as fifteen.
	if err != nil || n > math.MaxInt64 || strings.Contains(spelled, ",") {
		return fmt.Errorf("%.40q is not a size such as 500MiB, 4GiB or 0", text)
	}
	*s = Size(n)
	return nil
}

func (s *Size) String() string { return humanize.IBytes(uint64(*s)) }
