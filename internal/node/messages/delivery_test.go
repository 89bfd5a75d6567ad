package messages_test

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"hopd/internal/config"
	"hopd/internal/lab/sim"
	"hopd/internal/node"
	"hopd/internal/node/messages"
	"hopd/proto"
)

func TestDeliveryUnderEveryAlgorithm(t *testing.T) {
	underEveryAlgorithm(t, lineOf4, func(t *testing.T, r *rig) {
		var want []string
		for i, size := range []int{0, 5, 300, 336, 337, messages.MaxSize} {
			r.send("a", []string{"d", r.router("d").ID.String()}[i%2], noise(size))
			want = append(want, string(noise(size)))
		}
		r.send("a", "b", []byte("next door"))
		r.send("a", "a", []byte("to myself"))
		r.await(5*time.Second, "a", messages.Delivered, 8)
		r.expect("d", want...)
		r.expect("b", "next door")
		r.expect("a", "to myself")
		if near, far := r.counter("a", "messages_delivered_direct"), r.counter("d", "messages_received_direct"); near != 2 || far != 0 {
			t.Errorf("%d went directly, and %d of the far ones", near, far)
		}

		for _, l := range r.Links {
			l.AB.Loss, l.BA.Loss, l.AB.MTU, l.BA.MTU = 0.2, 0.2, 512, 512
		}
		r.send("d", "a", noise(messages.MaxSize))
		r.send("d", "a", []byte("after it"))
		took := r.await(2*time.Minute, "d", messages.Delivered, 2)
		t.Logf("64 KiB over three links that each lose a fifth: %s", took)
		r.expect("a", string(noise(messages.MaxSize)), "after it")
	})
}

func TestClusterRoutingCountsHowEachMessageWent(t *testing.T) {
	// With rising IDs and a radius of two, a leads b and c, and f is in another cluster.
	r := newRig(t, `{"a": {"b": 1}, "b": {"c": 1}, "c": {"d": 1}, "d": {"e": 1}, "e": {"f": 1}}`, sim.Options{
		Algorithm: "cluster",
		Configure: func(router *sim.Router, _ *config.Config) { router.ID = proto.NodeID(router.Index + 1) },
	})
	for _, to := range []string{"b", "c", "f"} {
		r.send("a", to, []byte("hello"))
	}
	r.await(10*time.Second, "a", messages.Delivered, 3)
	for to, passage := range map[string]proto.Counter{"b": "direct", "c": "within_cluster", "f": "between_clusters"} {
		if there, back := r.counter(to, "messages_received_"+passage), r.counter("a", "messages_delivered_"+passage); there != 1 || back != 1 {
			t.Errorf("%s counts %d as %s, and the sender %d", to, there, passage, back)
		}
	}
}

func TestSlowLinkIsNotSwamped(t *testing.T) {
	r := newRig(t, lineOf3, sim.Options{})
	l := r.link("b", "c")
	l.AB.Capacity, l.BA.Capacity, l.AB.Delay, l.BA.Delay = 250_000, 250_000, 20*time.Millisecond, 20*time.Millisecond
	before := r.counter("a", "datagrams_sent")
	r.send("a", "c", noise(messages.MaxSize))
	took := r.await(20*time.Second, "a", messages.Delivered, 1)
	sent := r.counter("a", "datagrams_sent") - before
	if t.Logf("%s, %d datagrams", took, sent); sent > 2*196 {
		t.Errorf("%d datagrams for 196 chunks", sent)
	}
}

func TestRefusals(t *testing.T) {
	r := newRig(t, lineOf3, sim.Options{Configure: func(router *sim.Router, c *config.Config) {
		if c.Messages.MaxMessages, c.Messages.MaxBytes = 2, messages.MaxSize; router.Name != "b" {
			c.Name = "OpenWrt"
		}
	}})
	refused := func(d messages.Draft, kind error) {
		t.Helper()
		if _, err := r.try("b", d); err == nil || kind != nil && !errors.Is(err, kind) {
			t.Errorf("to %q: got %v, want %v", d.To, err, kind)
		}
	}
	refused(messages.Draft{To: "OpenWrt"}, node.ErrAmbiguousName)
	refused(messages.Draft{To: ""}, nil)
	refused(messages.Draft{To: strings.Repeat("x", 64)}, nil)
	refused(messages.Draft{To: "x", Lifetime: -time.Second}, nil)
	refused(messages.Draft{To: "x", Body: noise(messages.MaxSize + 1)}, nil)
	if disk := r.router("b").Disk; disk.Writes != 0 {
		t.Errorf("%d writes for nothing", disk.Writes)
	}
	r.send("b", "nobody", noise(messages.MaxSize))
	refused(messages.Draft{To: "nobody", Body: noise(1)}, messages.ErrFull)
	if receipt, err := r.try("b", messages.Draft{To: "nobody"}); err != nil || receipt.Found {
		t.Errorf("an empty message for nobody: %+v (%v)", receipt, err)
	}
	refused(messages.Draft{To: "nobody"}, messages.ErrFull)
}

func TestFullInboxHoldsTheSenderBack(t *testing.T) {
	r := newRig(t, pair, sim.Options{Configure: func(_ *sim.Router, c *config.Config) { c.Messages.MaxMessages = 2 }})
	for _, text := range []string{"1", "2", "3", "4"} {
		r.send("a", "b", []byte(text))
		r.Run(time.Second)
	}
	r.await(time.Second, "a", messages.Blocked, 2)
	r.Run(time.Minute)
	r.expect("b", "1", "2")
	r.await(15*time.Second, "a", messages.Delivered, 4)
	r.expect("b", "3", "4")
	if r.logged["messages-blocked"] != 1 {
		t.Errorf("logged %v", r.logged)
	}
}

func TestReaderThatDiesLosesNothing(t *testing.T) {
	r := newRig(t, pair, sim.Options{})
	r.send("a", "b", []byte("keep"))
	r.await(time.Second, "b", messages.Unread, 1)
	r.router("b").Messages(func(svc *messages.Service) {
		first, _ := svc.Lease()
		if second, _ := svc.Lease(); len(first) != 1 || len(second) != 0 {
			t.Errorf("two readers got %d and %d messages", len(first), len(second))
		}
	})
	r.reboot("b")
	r.expect("b", "keep")
	r.reboot("b")
	r.reboot("a") // which has not yet saved the acknowledgement
	r.await(10*time.Second, "a", messages.Delivered, 1)
	r.expect("b")
}

func TestFailingDisks(t *testing.T) {
	r := newRig(t, pair, sim.Options{})
	a, b := r.router("a"), r.router("b")
	full := func(messages.Write) error { return syscall.ENOSPC }
	a.Disk.Fault, b.Disk.Fault = full, full
	if _, err := r.try("a", messages.Draft{To: "b", Body: []byte("refused")}); !errors.Is(err, messages.ErrStore) || !errors.Is(err, syscall.ENOSPC) {
		t.Fatal(err)
	}
	a.Disk.Fault = nil
	r.send("a", "b", []byte("late"))
	r.await(time.Second, "a", messages.Blocked, 1)
	r.Run(time.Minute)
	if r.count("b", messages.Unread) != 0 || r.logged["messages-store-errors"] != 2 || r.Survey().Reached != 2 {
		t.Errorf("b has %v, with the log %v and routes %+v", r.entries("b"), r.logged, r.Survey())
	}
	b.Disk.Fault = nil
	r.await(15*time.Second, "a", messages.Delivered, 1)
	r.expect("b", "late")

	// With room to append but not for a second copy, messages still flow.
	b.Disk.Fault = func(w messages.Write) error { return map[bool]error{true: syscall.ENOSPC}[w.Offset == 0] }
	for i := range 4 {
		r.send("a", "b", noise(messages.MaxSize))
		r.await(time.Second, "a", messages.Delivered, 2+i)
		r.expect("b", string(noise(messages.MaxSize)))
	}
}

func TestLifetimeCountsRunningTimeAcrossPowerCuts(t *testing.T) {
	r := newRig(t, pair, sim.Options{})
	r.only()
	_, err := r.try("a", messages.Draft{To: "b", Lifetime: 10 * time.Minute})
	r.check(err)
	r.router("a").PowerOff()
	r.Run(20 * time.Minute)
	r.router("a").Start()
	ran := time.Duration(0)
	for ; r.count("a", messages.Expired) == 0 && ran <= 20*time.Minute; ran += 150 * time.Second {
		r.reboot("a")
		r.Run(150 * time.Second)
	}
	if ran < 10*time.Minute || ran > 20*time.Minute || r.counter("a", "messages_expired") != 1 || r.logged["messages-expired"] != 1 {
		t.Errorf("after running for %s: %+v", ran, r.entries("a"))
	}
}

func TestRestoredStoreReusesNoNumber(t *testing.T) {
	r := newRig(t, pair, sim.Options{})
	a := r.router("a")
	r.send("a", "b", []byte("1"))
	backup := slices.Clone(a.Disk.File)
	r.send("a", "b", []byte("2"))
	r.await(time.Second, "a", messages.Delivered, 2)
	a.PowerOff()
	a.Disk.File = backup
	a.Start()
	r.send("a", "b", []byte("3"))
	r.await(10*time.Second, "a", messages.Delivered, 2)
	r.expect("b", "1", "2", "3")
}

func TestQuietWithoutMessages(t *testing.T) {
	frames := func(ferry bool) (n uint64) {
		r := newRig(t, crossing, sim.Options{Configure: func(_ *sim.Router, c *config.Config) { c.Messages.Ferry = ferry }})
		r.only("a", "b", "b", "ferry")
		r.Run(time.Minute)
		for _, router := range r.Routers {
			if n += r.counter(router.Name, "frames_sent"); router.Disk.Writes != 0 || r.busy(router) {
				t.Errorf("%s has written %d times, or has a timer", router.Name, router.Disk.Writes)
			}
		}
		return n
	}
	if without, with := frames(false), frames(true); with != without {
		t.Errorf("%d frames with ferries, %d without", with, without)
	}
}

func TestSparingWithFlash(t *testing.T) {
	const count, size = 300, 1000
	r := newRig(t, pair, sim.Options{})
	for i := range count {
		r.send("a", "b", fmt.Appendf(nil, "%*d", size, i))
		if r.Run(50 * time.Millisecond); i%10 == 9 {
			r.drain("b")
		}
	}
	r.Run(11 * time.Minute)
	for _, router := range r.Routers {
		d := router.Disk
		t.Logf("%s: %d writes, %d bytes, %d left", router.Name, d.Writes, d.Written, len(d.File))
		if d.Writes > count*12/10 || d.Written > count*size*13/10 || len(d.File) > 100<<10 || r.busy(router) {
			t.Errorf("%s writes too much, or still has a timer", router.Name)
		}
	}
}
