package study

import (
	"fmt"
	"io"
	"slices"
	"strings"
)

// figure is the paper's Figure 1, drawn as SVG from Table I.
type figure struct{ *tables }

// The plot's edges in pixels, and its vertical axis in public values.
const (
	plotLeft, plotRight, plotTop, plotBottom = 70, 590, 50, 350
	axisMax, axisStep                        = 250, 50
)

// curves omits schemes 2 and 4, whose counts are those of 1 and 3. The colours
// stay apart under the common kinds of colour blindness.
var curves = map[string]struct{ label, colour string }{
	"1":  {"schemes 1 and 2", "#0072b2"},
	"3":  {"schemes 3 and 4", "#d55e00"},
	"HD": {"HD", "#555555"},
	"LH": {"LH", "#b0568f"},
	"SM": {"SM", "#00805e"},
	"PE": {"PE", "#9a6a00"},
}

func plotX(i int) int { return plotLeft + 20 + i*(plotRight-plotLeft-20)/(len(figurePoints)-1) }

func plotY(count int) int { return plotBottom - count*(plotBottom-plotTop)/axisMax }

func (f figure) print(out io.Writer) {
	fmt.Fprint(out, `<svg xmlns="http://www.w3.org/2000/svg" width="760" height="410" viewBox="0 0 760 410" font-family="sans-serif" font-size="13">
<title>Public values of each scheme at five sizes</title>
<rect width="760" height="410" fill="white"/>
<text x="30" y="26" font-size="15" font-weight="bold">Public values</text>
<text x="590" y="26" text-anchor="end">solid: counted on real boards; dashed: the paper's formulas</text>
<text x="340" y="396" text-anchor="middle">(t, k, n): threshold, secrets, members</text>
`)
	for count := 0; count <= axisMax; count += axisStep {
		fmt.Fprintf(out, `<path d="M%d %dH%d" stroke="#dddddd"/><text x="%d" y="%d" text-anchor="end">%d</text>`+"\n",
			plotLeft, plotY(count), plotRight, plotLeft-8, plotY(count)+4, count)
	}
	for i, p := range figurePoints {
		fmt.Fprintf(out, `<text x="%d" y="%d" text-anchor="middle">%s</text>`+"\n", plotX(i), plotBottom+22, p)
	}
	lastCount := func(row []publicValues) int { return row[len(row)-1].Count }
	rows := slices.SortedStableFunc(slices.Chunk(f.PublicValues, len(figurePoints)),
		func(a, b []publicValues) int { return lastCount(b) - lastCount(a) })
	labelY := 0
	for _, row := range rows {
		curve, drawn := curves[row[0].Scheme]
		if !drawn {
			continue
		}
		var corners []string
		for i, cell := range row {
			corners = append(corners, fmt.Sprint(plotX(i), ",", plotY(cell.Count)))
			fmt.Fprintf(out, `<circle cx="%d" cy="%d" r="3.5" fill="%s"/>`+"\n", plotX(i), plotY(cell.Count), curve.colour)
		}
		dashes := ""
		if row[0].Source == "formula" {
			dashes = ` stroke-dasharray="6 4"`
		}
		fmt.Fprintf(out, `<polyline points="%s" fill="none" stroke="%s" stroke-width="2"%s/>`+"\n", strings.Join(corners, " "), curve.colour, dashes)
		labelY = max(plotY(lastCount(row))+2, labelY+15) // below the label above
		fmt.Fprintf(out, `<text x="%d" y="%d" fill="%s">%s: %d</text>`+"\n", plotRight+10, labelY, curve.colour, curve.label, lastCount(row))
	}
	fmt.Fprintln(out, "</svg>")
}
