package graphfile

import (
	"cmp"
	"fmt"
	"regexp"
	"strconv"
	"strings"
)

var (
	// A figure is digits and marks, and perhaps a unit.
	figure = regexp.MustCompile(`^([-+]?\d[\d.,' \x{a0}\x{202f}]*\d)([eE][-+]?\d+|\s*[%a-zA-Zµ/]+)?$`)
	// Neither 1,234 nor 1.234 shows by itself whether its mark is a decimal one.
	oneGroup = regexp.MustCompile(`^[-+]?[1-9]\d{0,2}[.,]\d{3}$`)
	grouped  = regexp.MustCompile(`^[-+]?(\d+|[1-9]\d{0,2}([.,' \x{a0}\x{202f}]\d{3})+)$`)
)

// decimalMark is what a number shows of its locale: ".", "," or nothing.
func decimalMark(digits string) string {
	last := strings.LastIndexAny(digits, ".,")
	if last < 0 || oneGroup.MatchString(digits) {
		return ""
	}
	if mark := digits[last : last+1]; strings.Count(digits, mark) == 1 {
		return mark
	}
	return ""
}

// settleDecimalMarks rewrites numbers as a program reads them. A spreadsheet
// saves them as its locale shows them, so any that is clear explains the others.
func (s *sheet) settleDecimalMarks() error {
	type number struct {
		line         int
		cell         *string
		digits, unit string
	}
	var numbers []number
	var mark string
	for _, r := range s.rows {
		for i, cell := range r.cells {
			if m := figure.FindStringSubmatch(cell); m != nil && i != s.source && i != s.target {
				numbers, mark = append(numbers, number{r.line, &r.cells[i], m[1], m[2]}), cmp.Or(mark, decimalMark(m[1]))
			}
		}
	}
	for _, n := range numbers {
		own := cmp.Or(decimalMark(n.digits), mark)
		// Locales with a decimal comma separate cells by semicolons.
		if own == "" && oneGroup.MatchString(n.digits) && (s.separator == ';' || strings.Contains(n.digits, ",")) {
			return fmt.Errorf("line %d: the mark in %q may be a decimal one or set off thousands; save the numbers without thousands marks, or with other than three decimals", n.line, *n.cell)
		}
		whole, fraction, _ := strings.Cut(n.digits, cmp.Or(own, "."))
		if own == "" && strings.Count(n.digits, ".") > 1 {
			whole, fraction = n.digits, ""
		}
		if _, err := strconv.ParseUint("0"+fraction[:min(len(fraction), 18)], 10, 64); err != nil || !grouped.MatchString(whole) {
			continue // an address or a date, perhaps
		}
		*n.cell = strings.TrimSuffix(groupMarks.Replace(whole)+"."+fraction, ".") + n.unit
	}
	return nil
}

var groupMarks = strings.NewReplacer(".", "", ",", "", "'", "", " ", "", "\u00a0", "", "\u202f", "")
