package messages_test

import (
	"errors"
	"syscall"
	"testing"
	"time"

	"hopd/internal/lab/sim"
	"hopd/internal/node/messages"
)

// limitDisk fails writes as a file system of the given size does.
func limitDisk(d *sim.Disk, size int) {
	d.Fault = func(w messages.Write) error {
		during, after := w.Offset+len(w.Data), w.Offset+len(w.Data)
		if w.Offset == 0 {
			during += len(d.File)
		}
		if during > size || after+w.Spare > size {
			return syscall.ENOSPC
		}
		return nil
	}
}

func (r *rig) trouble(name string) (err error) {
	r.router(name).Messages(func(svc *messages.Service) { err = svc.Trouble() })
	return err
}

func (r *rig) cancel(name string, id messages.ID) error {
	err := errors.New("no answer")
	r.router(name).Messages(func(svc *messages.Service) { svc.Cancel([]string{id.String()}, func(result error) { err = result }) })
	r.Run(time.Second)
	return err
}

func TestFullStoreRecovers(t *testing.T) {
	for _, size := range []int{64 << 10, 100 << 10, 256 << 10} {
		r := newRig(t, `{"a": {"b": 1}}`, sim.Options{})
		limitDisk(&r.router("a").Disk, size)
		r.only()
		r.send("a", "b", noise(5000)) // which outlives the others
		for round := range 3 {
			accepted := 0
			for _, body := range []int{20_000, 1000} {
				for err := error(nil); err == nil; accepted++ {
					_, err = r.try("a", messages.Draft{To: "b", Body: noise(body), Lifetime: time.Minute})
				}
			}
			if err := r.trouble("a"); accepted < 3 || !errors.Is(err, messages.ErrStore) {
				t.Fatalf("disk of %d, round %d: %d tries, and the trouble is %v", size, round, accepted, err)
			}
			r.Run(3 * time.Minute)
			r.check(r.trouble("a"))
			_, err := r.try("a", messages.Draft{To: "b", Body: noise(20_000), Lifetime: time.Second})
			r.check(err)
			r.Run(2 * time.Second)
		}
		r.reboot("a")
		r.only("a", "b")
		r.await(time.Minute, "b", messages.Unread, 1)
	}
}

func TestCancelledMessageStaysGone(t *testing.T) {
	r := newRig(t, `{"a": {"b": 1}}`, sim.Options{})
	r.only()
	receipt, err := r.try("a", messages.Draft{To: "b", Body: []byte("regretted")})
	r.check(err)
	r.send("a", "b", []byte("meant"))
	r.check(r.cancel("a", receipt.ID))
	if r.count("a", messages.Cancelled) != 1 || r.cancel("a", receipt.ID) == nil {
		t.Errorf("after cancelling: %+v", r.entries("a"))
	}
	r.reboot("a")
	r.only("a", "b")
	r.await(time.Minute, "a", messages.Delivered, 1)
	r.expect("b", "meant")
}
