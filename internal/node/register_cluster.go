package node

import (
	"hopd/internal/config"
	"hopd/proto/cluster"
)

func init() {
	algorithms = append(algorithms, config.Algorithm{Name: "cluster", Decode: cluster.Decode})
}
