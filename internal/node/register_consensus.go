package node

import (
	"hopd/internal/config"
	"hopd/proto/consensus"
)

func init() {
	algorithms = append(algorithms, config.Algorithm{Name: "consensus", Decode: consensus.Decode})
}
