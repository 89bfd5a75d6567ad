package node

import (
	"hopd/internal/config"
	"hopd/proto/distancevector"
)

func init() {
	algorithms = append(algorithms, config.Algorithm{Name: "distance-vector", Decode: distancevector.Decode})
}
