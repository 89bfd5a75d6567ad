package wireshark_test

import (
	"strings"
	"time"

	"hopd/internal/config"
	"hopd/internal/node"
	"hopd/internal/testrig/labtest"
)

// A router becomes a leaf, and then takes a key that its neighbours lack, whom it refuses.
func init() {
	rarities["link-state"] = func(s *story) {
		leaf := s.Routers[4]
		leaf.Config.NoRelay = true
		labtest.Check(s.t, leaf.Reload())
		s.Run(5 * time.Second)
		keyed, err := config.Parse("test", []byte(`key "k" { secret = "`+strings.Repeat("5a17", 16)+`" }`), ".", node.Algorithms())
		labtest.Check(s.t, err)
		leaf.Config.Keys = keyed.Keys
		labtest.Check(s.t, leaf.Reload())
		s.Run(20 * time.Second)
	}
}
