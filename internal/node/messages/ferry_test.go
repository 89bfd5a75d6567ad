package messages_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"hopd/internal/config"
	"hopd/internal/lab/sim"
	"hopd/internal/node/messages"
)

var nearBank, farBank = []string{"a", "b", "c", "d", "b", "ferry"}, []string{"a", "b", "c", "d", "ferry", "c"}

func TestFerryUnderEveryAlgorithm(t *testing.T) {
	underEveryAlgorithm(t, crossing, func(t *testing.T, r *rig) {
		r.only("a", "b", "c", "d")
		for _, router := range r.Routers { // so that nobody has ever seen the other bank
			r.reboot(router.Name)
		}
		r.send("a", "d", []byte("by name"))
		r.send("a", r.router("d").ID.String(), noise(messages.MaxSize))
		r.Run(3 * time.Minute)
		r.await(time.Second, "a", messages.Waiting, 2)

		// The ferry lands two hops from the sender.
		r.only(nearBank...)
		r.await(20*time.Second, "a", messages.Ferried, 2)
		if !r.router("ferry").InTransfer || r.router("a").InTransfer {
			t.Error("the vehicle, and nobody else, should have been asked to wait")
		}
		r.within(3*time.Second, "the vehicle may leave", func() bool { return !r.router("ferry").InTransfer })
		r.reboot("ferry")
		r.only(farBank...)
		r.await(25*time.Second, "d", messages.Unread, 2)
		r.await(time.Second, "ferry", messages.Finished, 2)
		got := r.drain("d")
		if len(got) != 2 || !slices.Contains(got, "by name") || !slices.Contains(got, string(noise(messages.MaxSize))) {
			t.Errorf("got %.20q", got)
		}
		r.only(nearBank...)
		r.await(20*time.Second, "a", messages.Delivered, 2)
		if there, back := r.counter("d", "messages_received_by_ferry"), r.counter("a", "messages_delivered_by_ferry"); there != 2 || back != 2 {
			t.Errorf("counted %d and %d by ferry", there, back)
		}
	})
}

func TestFerryIsAskedOnlyAfterTwoSeconds(t *testing.T) {
	r := newRig(t, crossing, sim.Options{})
	r.send("a", "d", []byte("routable"))
	for i := range 2 { // the second finds the ferry known
		r.send("a", "nobody", nil)
		if took := r.await(3*time.Second, "a", messages.Ferried, 1+i); took < 1950*time.Millisecond {
			t.Errorf("handed over after %s", took)
		}
	}
	if carried := r.counter("ferry", "messages_carried"); carried != 2 {
		t.Errorf("the ferry took %d", carried)
	}
}

func TestFerriesMergeCargoAndLists(t *testing.T) {
	r := newRig(t, twoBoats, sim.Options{})
	r.only("a", "ferry1")
	r.send("a", "b", []byte("relayed"))
	r.await(15*time.Second, "a", messages.Ferried, 1)
	r.only("ferry1", "ferry2")
	r.within(15*time.Second, "both have it", func() bool { return r.held("ferry1") == 1 && r.held("ferry2") == 1 })
	r.only("ferry2", "b")
	r.await(15*time.Second, "ferry2", messages.Finished, 1)
	r.expect("b", "relayed")

	// With no cargo left to offer, only the list can bring the news.
	r.router("ferry1").PowerOff()
	r.router("ferry1").Disk.File = nil
	r.router("ferry1").Start()
	r.only("ferry1", "ferry2")
	r.Run(15 * time.Second)
	r.only("a", "ferry1")
	r.await(15*time.Second, "a", messages.Delivered, 1)
}

func TestLateCopyIsNeverDeliveredAgain(t *testing.T) {
	r := newRig(t, `{"a": {"ferry": 1, "b": 1}, "ferry": {"b": 1}}`, sim.Options{})
	r.only("a", "ferry")
	_, err := r.try("a", messages.Draft{To: "b", Body: []byte("once"), Lifetime: 3 * time.Minute})
	r.check(err)
	r.await(15*time.Second, "a", messages.Ferried, 1)
	r.router("ferry").PowerOff() // which stops its copy from ageing
	r.only("a", "b")
	r.await(15*time.Second, "a", messages.Delivered, 1)
	r.expect("b", "once")
	r.Run(20 * time.Minute)
	r.reboot("b")
	r.only("ferry", "b")
	r.router("ferry").Start()
	r.await(15*time.Second, "ferry", messages.Finished, 1)
	r.expect("b")
}

func TestFullFerryDropsTheOldestOfTheLargestQueue(t *testing.T) {
	r := newRig(t, `{"a": {"ferry": 1}, "ferry": {"b": 1, "c": 1}}`, sim.Options{Configure: func(router *sim.Router, c *config.Config) {
		if router.Name == "ferry" {
			c.Messages.MaxMessages = 4
		}
	}})
	r.only("a", "ferry")
	for i, to := range []string{"c", "b", "b", "b", "b", "b"} {
		r.send("a", to, fmt.Append(nil, i))
		r.Run(10 * time.Second)
	}
	r.Run(5 * time.Minute) // in which the sender offers all again
	if dropped := r.counter("ferry", "messages_dropped"); dropped != 2 || r.logged["messages-dropped"] != 2 || r.held("a") != 6 {
		t.Errorf("dropped %d, logged %v", dropped, r.logged)
	}
	r.only("ferry", "b", "ferry", "c")
	r.await(15*time.Second, "ferry", messages.Finished, 4)
	r.expect("c", "0")
	r.expect("b", "3", "4", "5")
	r.only("a", "ferry")
	r.await(15*time.Second, "a", messages.Delivered, 4)
	r.within(2*time.Minute, "the ferry takes the rest", func() bool { return r.held("ferry") == 2 })
	r.only("ferry", "b")
	r.await(15*time.Second, "b", messages.Unread, 2)
	r.expect("b", "1", "2")
}
