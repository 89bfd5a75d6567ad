package messages

import (
	"errors"

	"hopd/proto"
)

// Platform is the world beyond the mesh. Its methods must neither block nor call back.
type Platform interface {
	// Save starts a write, whose end must be reported to Service.Saved. Only one is under way at a time.
	Save(Write)
	// Transferring tells a ferry's vehicle that a transfer with a router has begun, or that all have ended.
	Transferring(active bool, peer proto.NodeID)
}

// Write is one durable change to the store's file.
type Write struct {
	// Offset is where Data goes, in place of all that follows. At zero, the file is replaced atomically.
	Offset int
	Data   []byte
	// Spare is how many bytes the disk must still have free afterwards, or else the write is to fail.
	Spare int
}

// ErrUncertain marks a failed write after which the file is not as it was, and must be replaced.
var ErrUncertain = errors.New("it may be incomplete")

// ErrStore is wrapped by the error for what could not be made durable.
var ErrStore = errors.New("the message store cannot be written")
