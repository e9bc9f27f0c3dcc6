package main

import (
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/dustin/go-humanize"
	"github.com/schollz/progressbar/v3"
)

const (
	// rateWindow is the time over which the rate is averaged.
	rateWindow = 10 * time.Second
	// longestForecast is the most time left that is worth telling.
	longestForecast = 1000 * time.Hour
)

// meter words the progress of some work. It finds the rate itself: progressbar
// would take all that was done before the total was known for the work of an instant.
type meter struct {
	label    string
	readings []reading // oldest first
}

type reading struct {
	at    time.Time
	count int64
}

func newMeter(label string, start time.Time) *meter {
	return &meter{label: label, readings: []reading{{at: start}}}
}

// line takes a reading. A total that the count has reached is taken for unknown.
func (m *meter) line(now time.Time, count, total int64) string {
	m.readings = append(m.readings, reading{now, count})
	for now.Sub(m.readings[1].at) >= rateWindow {
		m.readings = m.readings[1:]
	}
	rate := float64(count-m.readings[0].count) / now.Sub(m.readings[0].at).Seconds()
	done, speed := humanize.IBytes(uint64(count)), humanize.IBytes(uint64(rate))+"/s"
	if count >= total {
		return fmt.Sprintf("%s %s, %s", m.label, done, speed)
	}
	text := fmt.Sprintf("%s %s %s of %s, %s", m.label, drawBar(count, total), done, humanize.IBytes(uint64(total)), speed)
	if left := float64(total-count) / rate; left < longestForecast.Seconds() {
		text += fmt.Sprintf(", %v left", time.Duration(left+1)*time.Second)
	}
	return text
}

func drawBar(count, total int64) string {
	bar := progressbar.NewOptions64(total,
		progressbar.OptionSetWriter(io.Discard), progressbar.OptionSetWidth(15),
		progressbar.OptionSetPredictTime(false), progressbar.OptionSetRenderBlankState(true))
	_ = bar.Set64(count) // fails only past the total
	return strings.TrimSpace(bar.String())
}
