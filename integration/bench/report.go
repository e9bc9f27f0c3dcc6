//go:build linux

package main

import (
	"fmt"
	"html"
	"math"
	"strconv"
)

type mebibytes float64

// goal is a bound on a figure. The zero value is none.
type goal struct {
	bound   float64
	atLeast bool
}

func atMost(bound float64) goal  { return goal{bound, false} }
func atLeast(bound float64) goal { return goal{bound, true} }

func (g goal) judge(value float64, unit string) string {
	if g.bound == 0 {
		return ""
	}
	sign, met := "≤", value <= g.bound
	if g.atLeast {
		sign, met = "≥", value >= g.bound
	}
	if !met {
		return fmt.Sprintf("%s %s **missed**", sign, amount(g.bound, unit))
	}
	return sign + " " + amount(g.bound, unit)
}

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
type report struct{ bars []bar }

type bar struct {
	label string
	ratio float64
}

func (*report) heading(title string) {
	fmt.Printf("\n### %s\n\n| | erisfs | Against | Ratio | Target |\n|---|---|---|---|---|\n", title)
}

// figure reports a value that stands alone.
func (*report) figure(what string, value float64, unit string, g goal) {
	fmt.Printf("| %s | %s | | | %s |\n", what, amount(value, unit), g.judge(value, unit))
}

func (r *report) memory(what string, value, bound mebibytes) {
	r.figure(what, float64(value), "MiB", atMost(float64(bound)))
}

// ratio reports our value beside another.
func (*report) ratio(what string, ours float64, other string, theirs float64, unit string, g goal) {
	fmt.Printf("| %s | %s | %s: %s | %s | %s |\n", what, amount(ours, unit), other, amount(theirs, unit), amount(ours/theirs, "×"), g.judge(ours/theirs, "×"))
}

// race reports the times of erisfs and of the squashfs tool for a job, and charts them.
func (r *report) race(what string, seconds []float64, peer string, g goal) {
	r.ratio(what, seconds[0], peer, seconds[1], "s", g)
	r.bars = append(r.bars, bar{what, seconds[0] / seconds[1]})
}

func (r *report) chart() []byte {
	const left, width, row, top = 290, 380, 26, 44
	scale := 1.25
	for _, b := range r.bars {
		scale = max(scale, b.ratio*1.15)
	}
	height, even := top+row*len(r.bars)+12, left+width/scale
	svg := fmt.Appendf(nil, `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 700 %d" width="700" font-family="sans-serif" font-size="13" fill="#222">
<rect width="700" height="%[1]d" fill="#fff"/>
<text x="12" y="22" font-weight="bold">Time of erisfs, as a share of that of the squashfs tools (shorter is better)</text>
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
