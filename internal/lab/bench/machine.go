package bench

import (
	"os"
	"slices"
	"strconv"
	"strings"
)

// neighbourOverflows counts the entries that the kernel has had no room for.
// All namespaces share one table, of 1024 entries by default. Where the count
// cannot be read, as in a container, it is zero.
func neighbourOverflows() (sum uint64) {
	for _, table := range []string{"arp_cache", "ndisc_cache"} {
		text, _ := os.ReadFile("/proc/net/stat/" + table)
		heading, cpus, _ := strings.Cut(string(text), "\n")
		column := slices.Index(strings.Fields(heading), "table_fulls")
		for line := range strings.Lines(cpus) {
			if fields := strings.Fields(line); column >= 0 && column < len(fields) {
				n, _ := strconv.ParseUint(fields[column], 16, 64)
				sum += n
			}
		}
	}
	return sum
}
