package sim

import (
	"slices"
	"time"

	"hopd/internal/node/messages"
	"hopd/proto"
)

// Disk holds a router's message store, and outlasts Kill and PowerOff.
type Disk struct {
	// File is what has been synced.
	File []byte
	// Latency is how long a write takes; 10 ms by default.
	Latency time.Duration
	// Fault, if set, may fail a write.
	Fault func(messages.Write) error
	// Writes and Written count what has been asked of the disk.
	Writes, Written int

	pending *messages.Write
}

// messageIO is a router as its messages see it.
type messageIO Router

func (r *Router) openMessages() {
	r.node.Messages(r.Clock()).Open((*messageIO)(r), slices.Clone(r.Disk.File), nil)
}

// Messages lets use call the router's message service, as a client would, if the agent is running.
func (r *Router) Messages(use func(*messages.Service)) {
	r.act(func(now proto.Time) { use(r.node.Messages(now)) })
}

func (d *messageIO) Transferring(active bool, _ proto.NodeID) { d.InTransfer = active }

func (d *messageIO) Save(w messages.Write) {
	r, disk := (*Router)(d), &d.Disk
	disk.pending, disk.Writes, disk.Written = &w, disk.Writes+1, disk.Written+len(w.Data)
	var complete func()
	complete = func() {
		if disk.pending != &w {
			return
		}
		if r.mesh.now < r.pausedUntil {
			r.mesh.After(r.pausedUntil-r.mesh.now, complete)
			return
		}
		err := disk.fault(w)
		if disk.pending = nil; err == nil {
			disk.apply(w)
		}
		r.Messages(func(svc *messages.Service) { svc.Saved(err) })
	}
	if disk.Latency == 0 {
		disk.Latency = 10 * time.Millisecond
	}
	r.mesh.After(disk.Latency, complete)
}

func (d *Disk) fault(w messages.Write) error {
	if d.Fault == nil {
		return nil
	}
	return d.Fault(w)
}

func (d *Disk) apply(w messages.Write) { d.File = append(d.File[:w.Offset], w.Data...) }

// interruptWrite leaves what a crash may leave of a write that was not synced:
// nothing, all of it, its start, or all but a hole.
func (r *Router) interruptWrite() {
	d, random := &r.Disk, r.mesh.rand
	w := d.pending
	d.pending, r.InTransfer = nil, false
	if w == nil || d.fault(*w) != nil {
		return
	}
	data, cut := slices.Clone(w.Data), random.IntN(len(w.Data))
	switch fate := random.IntN(4); {
	case fate == 0:
	case w.Offset == 0 || fate == 1: // a replacement is atomic
		return
	case fate == 2:
		data = data[:cut]
	default:
		clear(data[cut:min(cut+512, len(data))])
	}
	d.apply(messages.Write{Offset: w.Offset, Data: data})
}
