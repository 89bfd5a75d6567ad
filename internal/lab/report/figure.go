package report

import (
	"fmt"
	"math"
	"strconv"

	"hopd/internal/base/stats"
)

const absent = "-"

// number keeps three significant digits, and all of a whole part.
func number(f stats.Figure) string {
	x := float64(f)
	switch {
	case !f.Known():
		return absent
	case x == math.Trunc(x) || x >= 100:
		return strconv.FormatFloat(x, 'f', 0, 64)
	}
	return strconv.FormatFloat(x, 'f', min(3, 2-int(math.Floor(math.Log10(x)))), 64)
}

// percent rounds down, so that 100% means that nothing was lost.
func percent(f stats.Figure) string {
	if !f.Known() {
		return absent
	}
	return fmt.Sprintf("%g%%", math.Floor(float64(f)*1e4+1e-9)/100)
}

func took(f stats.Figure) string {
	if !f.Known() {
		return "never"
	}
	return number(f) + " s"
}
