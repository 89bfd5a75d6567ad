package proto

// Reporter takes what an operator may want to know.
type Reporter interface {
	Report(Event)
	Count(Counter)
}

// Counter names something that is counted, in snake case.
type Counter string

// Level is how much an event matters.
type Level uint8

// The levels, from least to most.
const (
	Debug Level = iota
	Info
	Warning
)

// Event is one line of the log.
type Event struct {
	Level     Level
	Kind      string // a stable name, such as "neighbor-up"
	Text      string // what happened and why; may hold names from other routers
	Neighbor  string
	Interface string
}
