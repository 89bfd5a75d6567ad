package control

import "time"

// The endpoints for messages.
const (
	// Send answers once the message is durable, and again with its outcome if the query waits.
	Send Endpoint[Draft, Receipt] = "send"
	// Recv answers with each unread message, and then with the end of the batch. It keeps
	// them from other readers until the client hangs up; only Remove takes them out of the inbox.
	Recv         Endpoint[RecvQuery, RecvAnswer] = "recv"
	Remove       Endpoint[[]string, None]        = "remove"
	Cancel       Endpoint[[]string, None]        = "cancel"
	ShowMessages Endpoint[None, []Message]       = "messages"
)

// Draft is a message to be sent.
type Draft struct {
	To       string        `json:"to"`
	Data     []byte        `json:"data"`
	Line     bool          `json:"line"`
	Lifetime time.Duration `json:"lifetime"`
	Wait     bool          `json:"wait"`
}

// Receipt says that a message is accepted, or with a State, what became of it.
type Receipt struct {
	ID    string `json:"id"`
	Found bool   `json:"found"` // whether the destination is within reach
	State string `json:"state,omitempty"`
}

// RecvQuery says how long to wait while the inbox is empty.
type RecvQuery struct {
	Wait time.Duration `json:"wait"`
}

// RecvAnswer is a message, or without one the end of the batch.
type RecvAnswer struct {
	Arrival *Arrival `json:"arrival,omitempty"`
	Line    bool     `json:"line,omitempty"`
}

// Arrival is what `hopd recv --json` prints for each message.
type Arrival struct {
	ID     string  `json:"id"`
	From   string  `json:"from"`
	FromID string  `json:"from_id"`
	Way    string  `json:"way"`
	AgeS   float64 `json:"age_s"`
	Size   int     `json:"size"`
	Text   *string `json:"text,omitempty"` // if it is UTF-8
	Data   []byte  `json:"data"`
}

// Message is one that the router holds, or has lately held.
type Message struct {
	ID      string  `json:"id"`
	Box     string  `json:"box"`
	From    string  `json:"from"`
	FromID  string  `json:"from_id"`
	To      string  `json:"to"`
	ToID    string  `json:"to_id,omitempty"`
	Size    int     `json:"size"`
	State   string  `json:"state"`
	Problem string  `json:"problem,omitempty"`
	Way     string  `json:"way,omitempty"`
	AgeS    float64 `json:"age_s"`
	LeftS   float64 `json:"left_s,omitempty"`
}
