package topology

import "slices"

// Hops gives the fewest hops from one node to each, or -1 if there is no way.
// It takes the result of Graph.Neighbours, and a node to avoid, or -1.
func Hops(neighbours [][]int, from, avoid int) []int {
	hops := slices.Repeat([]int{-1}, len(neighbours))
	hops[from] = 0
	for queue := []int{from}; len(queue) > 0; queue = queue[1:] {
		for _, next := range neighbours[queue[0]] {
			if next != avoid && hops[next] < 0 {
				hops[next], queue = hops[queue[0]]+1, append(queue, next)
			}
		}
	}
	return hops
}
