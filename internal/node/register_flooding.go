package node

import (
	"hopd/internal/config"
	"hopd/proto/flooding"
)

func init() {
	algorithms = append(algorithms, config.Algorithm{Name: "flooding", Decode: flooding.Decode})
}
