package hclfile

import (
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"

	"hopd/internal/base/units"
	"hopd/internal/base/words"
)

// Text accepts any text but the empty one.
func Text(text string) (string, error) {
	if text == "" {
		return "", errors.New("the value is empty; give one, or remove the line")
	}
	return text, nil
}

// Bool accepts true and false, and the words that other routers' files use.
func Bool(text string) (bool, error) {
	switch strings.ToLower(text) {
	case "true", "yes", "on", "1":
		return true, nil
	case "false", "no", "off", "0":
		return false, nil
	}
	return false, fmt.Errorf("%q is neither true nor false", text)
}

// Integer accepts a decimal whole number from low to high, also as 1e3 or 1000.0.
func Integer[T ~int | ~int64 | ~uint8 | ~uint16 | ~uint32](low, high T) Parser[T] {
	return func(text string) (T, error) {
		n, err := strconv.ParseInt(text, 10, 64)
		if x, _ := strconv.ParseFloat(text, 64); err != nil && isNumber(text) && x == math.Trunc(x) && math.Abs(x) < 1<<53 {
			n, err = int64(x), nil
		}
		if err != nil || n < int64(low) || n > int64(high) {
			return 0, fmt.Errorf("%q is not a whole number from %d to %d", text, low, high)
		}
		return T(n), nil
	}
}

// Number accepts a decimal number from low to high.
func Number(low, high float64) Parser[float64] {
	return func(text string) (float64, error) {
		if v, err := strconv.ParseFloat(text, 64); err == nil && low <= v && v <= high {
			return v, nil
		}
		return 0, fmt.Errorf("%q is not a number from %g to %g", text, low, high)
	}
}

// Duration accepts a duration from low to high.
func Duration(low, high time.Duration) Parser[time.Duration] {
	return func(text string) (time.Duration, error) {
		d, err := units.ParseDuration(text)
		if err == nil && (d < low || d > high) {
			err = fmt.Errorf("%q is out of range; give %s to %s", text, units.FormatDuration(low), units.FormatDuration(high))
		}
		return d, err
	}
}

// OneOf accepts any of choices in any letter case, and returns it as spelled here.
func OneOf[T ~string](choices ...T) Parser[T] {
	return func(text string) (T, error) {
		names := make([]string, len(choices))
		for i, word := range choices {
			if names[i] = string(word); words.Canonical(text) == words.Canonical(names[i]) {
				return word, nil
			}
		}
		if likely := words.Likely(text, names); likely != "" {
			return "", fmt.Errorf("%q is unknown; did you mean %q?", text, likely)
		}
		return "", fmt.Errorf("%q is unknown; choose from %s", text, strings.Join(names, ", "))
	}
}
