// Package commons lets the routers of one simulation share memory. Each holds a
// map of the whole mesh, so copies would grow with its square. What is shared
// must never change a result: only immutable values and caches belong here.
package commons

import "hopd/proto"

// Store holds one value of each type. Its routers must run one at a time.
type Store struct{ values []any }

// Holder is a host, or a node's driver, that may have a Store.
type Holder interface {
	// Commons is nil on a real router.
	Commons() *Store
}

// Find returns the T that a host shares with others, or nil if it is alone. It starts as the zero value.
func Find[T any](host proto.Host) *T {
	h, ok := host.(Holder)
	if !ok || h.Commons() == nil {
		return nil
	}
	s := h.Commons()
	for _, v := range s.values {
		if found, ok := v.(*T); ok {
			return found
		}
	}
	made := new(T)
	s.values = append(s.values, made)
	return made
}
