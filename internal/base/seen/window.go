package seen

// Window accepts each of a sender's rising counters once, even if up to 64 out of order.
type Window struct {
	Top  uint32
	Seen uint64 // bit n stands for Top-n
}

// Admit remembers a counter, and reports whether it is new and not too old to tell.
func (w *Window) Admit(counter uint32) bool {
	if counter > w.Top {
		w.Top, w.Seen = counter, w.Seen<<(counter-w.Top)|1
		return true
	}
	bit := uint64(1) << (w.Top - counter)
	fresh := bit != 0 && w.Seen&bit == 0
	w.Seen |= bit
	return fresh
}
