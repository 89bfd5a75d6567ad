package agent

import (
	"context"
	"fmt"
	"slices"
	"time"

	"hopd/internal/host/control"
	"hopd/internal/node/messages"
)

func (a *agent) serveMessages() {
	a.openMessages()
	control.Send.Handle(a.server, a.sendMessage)
	control.Recv.Handle(a.server, a.receiveMessages)
	control.Remove.Handle(a.server, a.removeMessages)
	control.Cancel.Handle(a.server, a.cancelMessages)
	answer(a, control.ShowMessages, a.showMessages)
}

// await starts something on the event loop, and waits until that calls finish, which it may do once.
func (a *agent) await(ctx context.Context, start func(finish func(error))) error {
	result := make(chan error, 1)
	if !a.do(func() { start(func(err error) { result <- err }) }) {
		return errStopping
	}
	select {
	case err := <-result:
		return err
	case <-ctx.Done():
		return ctx.Err()
	case <-a.done:
		return errStopping
	}
}

// watch waits until a condition holds. That is called only on the event loop, and not after watch returns.
func (a *agent) watch(ctx context.Context, holds func(*messages.Service) bool) error {
	var cancel func()
	defer a.do(func() { cancel() })
	return a.await(ctx, func(finish func(error)) {
		service := a.messages()
		cancel = service.Watch(func() bool {
			held := holds(service)
			if held {
				finish(nil)
			}
			return held
		})
	})
}

func (a *agent) sendMessage(ctx context.Context, d control.Draft, send func(control.Receipt) error) error {
	var receipt messages.Receipt
	err := a.await(ctx, func(finish func(error)) {
		if err := a.needFrames(); err != nil {
			finish(err)
			return
		}
		a.messages().Send(messages.Draft{To: d.To, Body: d.Data, Line: d.Line, Lifetime: d.Lifetime}, func(r messages.Receipt, err error) {
			receipt = r
			finish(err)
		})
	})
	if err != nil {
		return err
	}
	answer := control.Receipt{ID: receipt.ID.String(), Found: receipt.Found}
	if err := send(answer); err != nil || !d.Wait {
		return err
	}
	if err := a.watch(ctx, func(svc *messages.Service) bool {
		answer.State = string(svc.Outcome(receipt.ID))
		return answer.State != ""
	}); err != nil {
		return err
	}
	return send(answer)
}

func (a *agent) receiveMessages(ctx context.Context, q control.RecvQuery, send func(control.RecvAnswer) error) error {
	var arrivals []messages.Arrival
	var storeErr error
	defer a.do(func() { a.messages().Release(arrivals) })
	waiting, cancel := context.WithTimeout(ctx, q.Wait)
	defer cancel()
	if err := a.watch(waiting, func(svc *messages.Service) bool {
		arrivals, storeErr = svc.Lease()
		return arrivals != nil || storeErr != nil
	}); err != nil && waiting.Err() == nil {
		return err
	}
	if storeErr != nil {
		return storeErr
	}
	for _, m := range arrivals {
		if err := send(control.RecvAnswer{Line: m.Line, Arrival: &control.Arrival{
			ID: m.ID.String(), From: m.From.Name, FromID: m.From.ID.String(), Way: m.Passage.String(),
			AgeS: m.Age.Round(time.Millisecond).Seconds(), Size: len(m.Body), Data: m.Body,
		}}); err != nil {
			return err
		}
	}
	if err := send(control.RecvAnswer{}); err != nil {
		return err
	}
	<-ctx.Done()
	return nil
}

func (a *agent) removeMessages(ctx context.Context, names []string, _ func(control.None) error) error {
	err := a.await(ctx, func(finish func(error)) {
		a.messages().Remove(func(id messages.ID) bool { return slices.Contains(names, id.String()) }, finish)
	})
	if err != nil {
		return fmt.Errorf("what was printed may be printed again after a restart: %w", err)
	}
	return nil
}

func (a *agent) cancelMessages(ctx context.Context, ids []string, send func(control.None) error) error {
	if err := a.await(ctx, func(finish func(error)) { a.messages().Cancel(ids, finish) }); err != nil {
		return err
	}
	return send(control.None{})
}

func (a *agent) showMessages(control.None) ([]control.Message, error) {
	entries, err := a.messages().Entries()
	list := make([]control.Message, len(entries))
	for i, e := range entries {
		list[i] = control.Message{
			ID: e.ID.String(), Box: e.Box.String(), From: e.From.Name, FromID: e.From.ID.String(), To: e.To.String(),
			Size: e.Size, State: string(e.State), Problem: e.Problem,
			AgeS: e.Age.Round(time.Millisecond).Seconds(), LeftS: e.Left.Round(time.Millisecond).Seconds(),
		}
		if e.To.ID != 0 {
			list[i].ToID = e.To.ID.String()
		}
		if e.State == messages.Unread || e.State == messages.Delivered {
			list[i].Way = e.Passage.String()
		}
	}
	return list, err
}
