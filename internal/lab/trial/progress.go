package trial

import (
	"context"
	"time"
)

type progressKey struct{}

// WithProgress has a run tell now and then how much of its time has passed. The end moves on while it waits for convergence.
func WithProgress(ctx context.Context, tell func(at, end time.Duration)) context.Context {
	return context.WithValue(ctx, progressKey{}, tell)
}

func (d *driver) tellProgress(ctx context.Context) {
	if tell, wanted := ctx.Value(progressKey{}).(func(at, end time.Duration)); wanted {
		now, opens := d.mesh.now(), d.first.at
		if opens == 0 && d.Warmup > 0 {
			opens = max(now, d.Warmup)
		}
		tell(now, opens+d.Duration-d.Warmup)
	}
}
