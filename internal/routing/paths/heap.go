package paths

import "hopd/proto"

type item struct {
	cost        proto.Cost
	node, first int32
}

// heap is a binary min-heap by cost. container/heap would allocate for every push.
type heap []item

func (h *heap) push(it item) {
	*h = append(*h, it)
	items, i := *h, len(*h)-1
	for i > 0 && it.cost < items[(i-1)/2].cost {
		items[i] = items[(i-1)/2]
		i = (i - 1) / 2
	}
	items[i] = it
}

func (h *heap) pop() item {
	items := *h
	top, last := items[0], items[len(items)-1]
	items = items[:len(items)-1]
	*h = items
	if len(items) == 0 {
		return top
	}
	i := 0
	for child := 1; child < len(items); child = 2*i + 1 {
		if child+1 < len(items) && items[child+1].cost < items[child].cost {
			child++
		}
		if last.cost <= items[child].cost {
			break
		}
		items[i], i = items[child], child
	}
	items[i] = last
	return top
}
