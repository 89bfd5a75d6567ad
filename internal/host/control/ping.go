package control

import "time"

// The endpoints behind `hopd ping` and `hopd trace`.
const (
	FindRouter Endpoint[string, Router]  = "find" // by name, ID or address
	SendEcho   Endpoint[EchoQuery, Echo] = "echo"
)

// MaxEchoTimeout lets an echo end before a Call gives up.
const MaxEchoTimeout = 15 * time.Second

// Router is one of the mesh. Its name may be unknown.
type Router struct {
	ID   string `json:"id"`
	Name string `json:"name"`
}

// EchoQuery asks for one echo request.
type EchoQuery struct {
	ID      string        `json:"id"`
	Traced  bool          `json:"traced"`
	Timeout time.Duration `json:"timeout_ns"`
}

// Echo is its outcome.
type Echo struct {
	Failure string   `json:"failure,omitempty"` // why there is no reply
	Name    string   `json:"name"`
	RTTMs   float64  `json:"rtt_ms"`
	Hops    int      `json:"hops"`
	Passage string   `json:"passage"`
	Trail   []string `json:"trail"` // the IDs of the routers passed
}
