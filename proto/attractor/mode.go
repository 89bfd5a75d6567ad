package attractor

import "hopd/proto"

// A mode decides how the model's choice and the kernel's route bear on each
// other. All that noisy_forwarding changes is here.
type mode interface {
	// choose gives the neighbour that a message should take, or zero if none is left.
	choose(d *destination) proto.NodeID
	// sendControl sends a destination's periodic route control messages.
	sendControl(now proto.Time, d *destination)
	// accept applies a measured path to the route, and reports whether the model should learn its delay.
	accept(now proto.Time, d *destination, c candidate, vouched bool) bool

	// heedsOffers reports whether offers and hints may change the route.
	heedsOffers(d *destination) bool
	// answersDetection reports whether a destination returns feedback to a loop detection message.
	answersDetection() bool
	// keepsLoopFlags reports whether they outlast a search that has found a path.
	keepsLoopFlags() bool

	// stateChanged follows every change of the state values.
	stateChanged(d *destination)
	// costChanged follows a change of the route's cost.
	costChanged(now proto.Time, d *destination, old proto.Cost)
	// askedToAvoid follows a neighbour's report that all its paths loop.
	askedToAvoid(d *destination)
}
