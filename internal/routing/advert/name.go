package advert

import (
	"iter"

	"hopd/internal/base/wire"
)

// ReadName finds a router's name in valid parts, without reading its prefixes.
func ReadName(parts iter.Seq[[]byte]) string {
	for body := range parts {
		for r := wire.NewReader(body); r.More(); {
			if kind, value := r.Field(); kind == fieldName {
				return string(value)
			}
		}
	}
	return ""
}
