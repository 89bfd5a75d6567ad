package units

import (
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"
	"unicode"
)

const day = 24 * time.Hour

// maxDuration keeps sums of parsed durations far from overflow.
const maxDuration = 3650 * day

// ParseDuration reads text such as "1.5s", "40 MS", "2 minutes" or "1h30m".
// Only zero may go without a unit, and no duration is negative.
func ParseDuration(text string) (time.Duration, error) {
	rest := strings.ToLower(strings.TrimSpace(text))
	if rest == "0" {
		return 0, nil
	}
	var total time.Duration
	for {
		digits, tail := splitNumber(rest)
		rest = strings.TrimLeftFunc(tail, unicode.IsLetter)
		unit := durationUnit(tail[:len(tail)-len(rest)])
		number, err := strconv.ParseFloat(digits, 64)
		if err != nil || unit == 0 {
			return 0, fmt.Errorf(`%q is not a duration; write a number and a unit, as in "40ms", "1.5s" or "2m"`, text)
		}
		part := math.Round(number * float64(unit))
		if part > float64(maxDuration-total) {
			return 0, fmt.Errorf("%q is too long; give at most %s", text, FormatDuration(maxDuration))
		}
		total += time.Duration(part)
		if rest = strings.TrimSpace(rest); rest == "" {
			return total, nil
		}
	}
}

func durationUnit(word string) time.Duration {
	switch word {
	case "ns":
		return time.Nanosecond
	case "us", "\u00b5s", "\u03bcs", "usec":
		return time.Microsecond
	case "ms", "msec", "millisecond", "milliseconds":
		return time.Millisecond
	case "s", "sec", "secs", "second", "seconds":
		return time.Second
	case "m", "min", "mins", "minute", "minutes":
		return time.Minute
	case "h", "hr", "hour", "hours":
		return time.Hour
	case "d", "day", "days":
		return day
	}
	return 0
}

// FormatDuration writes d for a person: three significant digits below a
// minute ("1.5s"), and the two largest units above ("3h20m").
func FormatDuration(d time.Duration) string {
	switch {
	case d < 0:
		return "-" + FormatDuration(-max(d, -math.MaxInt64))
	case d == 0:
		return "0s"
	case d < time.Microsecond:
		return strconv.Itoa(int(d)) + "ns"
	case d < time.Millisecond:
		return threeDigits(float64(d)/float64(time.Microsecond)) + "us"
	case d < time.Second:
		return threeDigits(float64(d)/float64(time.Millisecond)) + "ms"
	case d < time.Minute:
		return threeDigits(d.Seconds()) + "s"
	case d < time.Hour:
		return twoUnits(d, time.Minute, "m", time.Second, "s")
	case d < day:
		return twoUnits(d, time.Hour, "h", time.Minute, "m")
	}
	return twoUnits(d, day, "d", time.Hour, "h")
}

func twoUnits(d, large time.Duration, largeName string, small time.Duration, smallName string) string {
	text := strconv.Itoa(int(d/large)) + largeName
	if rest := d % large / small; rest > 0 {
		text += strconv.Itoa(int(rest)) + smallName
	}
	return text
}
