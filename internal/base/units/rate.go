// Package units reads and writes rates, durations and counts as people spell them.
package units

import (
	"fmt"
	"math"
	"strconv"
	"strings"
)

// maxRate is far above any link, and still exact as a float64.
const maxRate = 1e15

var ratePrefixes = []string{"", "k", "M", "G", "T"}

// ParseRate returns the bits per second in text such as "20Mbit", "20 Mbps" or
// "1.5 gbit/s". Prefixes are powers of 1000.
func ParseRate(text string) (uint64, error) {
	digits, unit := splitNumber(strings.TrimSpace(text))
	number, err := strconv.ParseFloat(digits, 64)
	// Letter case means nothing, except in the spellings that people use for bytes.
	if strings.HasSuffix(unit, "B/s") || strings.HasSuffix(unit, "Bps") {
		return 0, fmt.Errorf(`%q looks like bytes per second; give bits, as in "20Mbit"`, text)
	}
	scale, known := rateScale(strings.ToLower(unit))
	if err != nil || !known {
		return 0, fmt.Errorf(`%q is not a rate; write a number and a unit, as in "500kbit", "20Mbit" or "2.5Gbit"`, text)
	}
	bits := math.Round(number * scale)
	if bits < 1 || bits > maxRate {
		return 0, fmt.Errorf("%q is out of range; give 1bit to %s", text, FormatRate(maxRate))
	}
	return uint64(bits), nil
}

func rateScale(unit string) (scale float64, known bool) {
	scale = 1
	for _, prefix := range ratePrefixes {
		if rest, ok := strings.CutPrefix(unit, strings.ToLower(prefix)); ok && unit != "" {
			switch rest {
			case "", "bit", "bits", "bit/s", "bits/s", "bps", "b/s":
				return scale, true
			}
		}
		scale *= 1000
	}
	return 0, false
}

// FormatRate writes bits per second to three significant digits, as in
// "54.5Mbit". ParseRate reads the result, unless it is zero.
func FormatRate(bitsPerSecond uint64) string {
	value, prefix := float64(bitsPerSecond), 0
	for value >= 999.5 && prefix < len(ratePrefixes)-1 {
		value /= 1000
		prefix++
	}
	return threeDigits(value) + ratePrefixes[prefix] + "bit"
}

// splitNumber cuts text after its leading digits and points, and drops the
// space that follows them.
func splitNumber(text string) (number, rest string) {
	rest = strings.TrimLeft(text, "0123456789.")
	return text[:len(text)-len(rest)], strings.TrimSpace(rest)
}

func threeDigits(value float64) string {
	scale := 1.0
	switch {
	case value < 10:
		scale = 100
	case value < 100:
		scale = 10
	}
	return strconv.FormatFloat(math.Round(value*scale)/scale, 'f', -1, 64)
}
