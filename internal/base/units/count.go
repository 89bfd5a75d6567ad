package units

import "fmt"

// Count spells a number of things whose plural ends in s: "1 hop", "2 hops".
func Count[N int | uint32](n N, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", n, noun)
}
