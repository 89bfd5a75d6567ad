// Package words handles text that people type or read: it forgives their
// spelling, and keeps a stranger's text from driving their terminal.
package words

import "strings"

// Canonical spells a name in lower case, with underscores for hyphens.
func Canonical(name string) string {
	return strings.ReplaceAll(strings.ToLower(name), "-", "_")
}

// Likely returns the one of known that word is probably a slip for, or "".
func Likely(word string, known []string) string {
	word = Canonical(word)
	// Two edits in a very short word make it another word.
	best, fewest := "", min(len(word)/3, 2)+1
	for _, candidate := range known {
		if len(word) > len(candidate)+fewest {
			continue
		}
		if n := edits(word, Canonical(candidate)); n < fewest {
			best, fewest = candidate, n
		}
	}
	for _, candidate := range known {
		if best == "" && len(word) >= 4 && strings.HasPrefix(Canonical(candidate), word) {
			best = candidate
		}
	}
	return best
}

// edits counts the insertions, deletions, changes and swaps of neighbours that
// turn a into b. A swap counts once, since it is the commonest slip.
func edits(a, b string) int {
	d := make([][]int, len(a)+1)
	for i := range d {
		d[i] = make([]int, len(b)+1)
		for j := range d[i] {
			if i == 0 || j == 0 {
				d[i][j] = i + j
				continue
			}
			change := d[i-1][j-1]
			if a[i-1] != b[j-1] {
				change++
			}
			d[i][j] = min(change, d[i-1][j]+1, d[i][j-1]+1)
			if i > 1 && j > 1 && a[i-1] == b[j-2] && a[i-2] == b[j-1] {
				d[i][j] = min(d[i][j], d[i-2][j-2]+1)
			}
		}
	}
	return d[len(a)][len(b)]
}
