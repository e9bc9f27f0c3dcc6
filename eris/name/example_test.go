package name_test

import (
	"context"
	"fmt"
	"math"
	"os"
	"strings"
	"time"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/name"
	"github.com/erisfs/erisfs/eris/store"
	"github.com/erisfs/erisfs/eris/store/dir"
	"github.com/erisfs/erisfs/eris/verifycap"
)

func check(err error) {
	if err != nil {
		panic(err)
	}
}

func Example() {
	ctx := context.Background()
	path, err := os.MkdirTemp("", "blocks")
	check(err)
	defer os.RemoveAll(path)
	blocks, err := dir.Open(path, dir.Options{})
	check(err)
	defer blocks.Close()

	// The owner stores content and its shadow list, and then the revision.
	content, err := eris.Encode(ctx, blocks, strings.NewReader("Hello world!"), eris.Options{})
	check(err)
	var list verifycap.List
	check(eris.NewWalker(blocks).Walk(ctx, content, 0, math.MaxInt64, func(v eris.Visit) error {
		if v.Err != nil {
			return v.Err
		}
		return list.Add(v.Ref, v.Size)
	}))
	shadow, err := list.Write(ctx, blocks)
	check(err)
	check(blocks.Sync(ctx))
	owner := name.New()
	first, err := owner.Sign(name.Head{}, content, shadow, time.Now())
	check(err)
	check(name.Append(ctx, blocks, first.Record))

	// A reader would keep history.Head(), and pass it to the next Find.
	reader, err := owner.At(name.Read)
	check(err)
	history, err := name.Find(ctx, reader.Series(), []store.Recorder{blocks}, name.Head{})
	check(err)
	records, err := history.Since(ctx, 0)
	check(err)
	revision, err := reader.Open(records[0])
	check(err)
	fmt.Println(revision.Number, revision.Content == content)
	// Output: 1 true
}
