package config

import (
	"time"

	"hopd/internal/config/hclfile"
	"hopd/internal/node/messages"
)

// Messages holds the ferry key and the messages block.
type Messages struct {
	messages.Settings
	// Hook is the program that a ferry runs at the start and end of a transfer, or empty.
	Hook string
}

func defaultMessages() Messages { return Messages{Settings: messages.Defaults()} }

func (m *Messages) decode(root *hclfile.Block, dir folder) {
	const mostBytes = 64 << 20
	hclfile.Set(root, "ferry", &m.Ferry, hclfile.Bool)
	b := root.Single("messages")
	hclfile.Set(b, "lifetime", &m.Lifetime, hclfile.Duration(time.Second, messages.MaxLifetime))
	hclfile.Set(b, "max_messages", &m.MaxMessages, hclfile.Integer(1, messages.MaxQueue))
	hclfile.Set(b, "max_bytes", &m.MaxBytes, hclfile.Integer(messages.MaxSize, mostBytes))
	hclfile.Set(b, "ferry_hook", &m.Hook, dir.parsePath)
}
