//go:build linux

package main

import (
	"fmt"
	"html"
	"math"
	"strconv"
)

// amount shows three digits.
func amount(value float64, unit string) string {
	if value < 100 {
		value, _ = strconv.ParseFloat(strconv.FormatFloat(value, 'g', 3, 64), 64) // it was just written
	} else {
		value = math.Round(value)
	}
	text := strconv.FormatFloat(value, 'f', -1, 64)
	if unit == "" || unit == "%" {
		return text + unit
	}
	return text + " " + unit
}

// report prints rows as they come, and keeps those for the chart.
type report struct {
	// title is that of the section, until its first row is printed.
	title string
	bars  []bar
}

type bar struct {
	label string
	ratio float64
}

func (r *report) heading(title string) { r.title = title }

func (r *report) row(what, ours, theirs, ratio string) {
	if r.title != "" {
		fmt.Printf("\n### %s\n\n| Measurement | erisfs | Compared with | Ratio |\n|---|---|---|---|\n", r.title)
		r.title = ""
	}
	fmt.Printf("| %s | %s | %s | %s |\n", what, ours, theirs, ratio)
}

// figure reports a value that stands alone.
func (r *report) figure(what string, value float64, unit string) {
	r.row(what, amount(value, unit), "", "")
}

func (r *report) memory(what string, value mebibytes) { r.figure(what, float64(value), "MiB") }

// ratio reports our value beside another.
func (r *report) ratio(what string, ours float64, other string, theirs float64, unit string) {
	r.row(what, amount(ours, unit), other+": "+amount(theirs, unit), amount(ours/theirs, "×"))
}

// charted reports the times of erisfs and of a peer for a job, and adds them to the chart.
func (r *report) charted(what string, ours float64, peer string, theirs float64) {
	r.ratio(what, ours, peer, theirs, "s")
	r.bars = append(r.bars, bar{against(what, peer), ours / theirs})
}

func (r *report) chart() []byte {
	const left, width, row, top = 590, 290, 26, 44
	scale := 1.25
	for _, b := range r.bars {
		scale = max(scale, b.ratio*1.15)
	}
	height, even := top+row*len(r.bars)+12, left+width/scale
	svg := fmt.Appendf(nil, `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 900 %d" width="900" font-family="sans-serif" font-size="13" fill="#222">
<rect width="900" height="%[1]d" fill="#fff"/>
<text x="12" y="22" font-weight="bold">Time of erisfs, divided by that of the other tool (shorter is better)</text>
<line x1="%.0f" x2="%.0[2]f" y1="%d" y2="%d" stroke="#888" stroke-dasharray="4"/>
`, height, even, top-8, height-8)
	for i, b := range r.bars {
		y, length, colour := top+row*i, b.ratio*width/scale, "#2b7a9b"
		if b.ratio > 1 {
			colour = "#c2571a"
		}
		svg = fmt.Appendf(svg, `<text x="%d" y="%d" text-anchor="end">%s</text><rect x="%d" y="%d" width="%.0f" height="18" fill="%s"/><text x="%.0f" y="%[2]d">%.2[9]f</text>
`, left-8, y+14, html.EscapeString(b.label), left, y, length, colour, left+length+6, b.ratio)
	}
	return append(svg, "</svg>\n"...)
}
