package auth

import "hopd/proto"

// Signed reports whether a frame ends in a seal, genuine or not.
func Signed(f *proto.Frame) bool {
	return len(f.Messages) > 0 && f.Messages[len(f.Messages)-1].Type == typeSeal
}
