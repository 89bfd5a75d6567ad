package node

import (
	"hopd/internal/config"
	"hopd/proto/static"
)

func init() {
	algorithms = append(algorithms, config.Algorithm{Name: "static", Decode: static.Decode})
}
