package node

import (
	"hopd/internal/config"
	"hopd/proto/attractor"
)

func init() {
	algorithms = append(algorithms, config.Algorithm{Name: "attractor", Decode: attractor.Decode})
}
