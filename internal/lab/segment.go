package lab

import (
	"fmt"
	"slices"

	"github.com/google/nftables/expr"
	"github.com/vishvananda/netlink"
)

// Segment is a shared medium, such as a switch. At first everyone hears
// everyone. Unlike a Radio it has no airtime: senders do not slow each other.
type Segment struct {
	Ends []*End // in the order of the routers given

	lab  *Lab
	loss [][]float64 // by sender, then receiver
}

// AddSegment gives each router one new interface on a shared medium.
func (l *Lab) AddSegment(routers ...*Router) (*Segment, error) {
	s := &Segment{lab: l}
	err := l.change(func() error {
		l.lastIndex++
		bridge := &netlink.Bridge{LinkAttrs: hiddenAttrs(l.lastIndex), MulticastSnooping: new(false)}
		if err := l.hidden.Netlink.LinkAdd(bridge); err != nil {
			return fmt.Errorf("cannot create a bridge (is the bridge module loaded?): %w", err)
		}
		m, err := l.newMedium(bridge.Index, routers...)
		if err != nil {
			return err
		}
		s.Ends = m.ends
		for range routers {
			s.loss = append(s.loss, make([]float64, len(routers)))
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	return s, nil
}

// End returns the router's first end on the segment, or nil.
func (s *Segment) End(r *Router) *End {
	if i := slices.IndexFunc(s.Ends, func(e *End) bool { return e.Router == r }); i >= 0 {
		return s.Ends[i]
	}
	return nil
}

// SetLoss sets the loss in one direction; at 1, to does not hear from.
func (s *Segment) SetLoss(from, to *Router, loss float64) error {
	if s.End(from) == nil || s.End(to) == nil {
		return fmt.Errorf("%s and %s are not both on the segment", from, to)
	}
	return s.update(func(i, j int) float64 {
		if s.Ends[i].Router == from && s.Ends[j].Router == to {
			return loss
		}
		return s.loss[i][j]
	})
}

// SetLosses sets the loss of every ordered pair, at once.
// Only the senders whose losses changed cost anything. loss must not alter the lab.
func (s *Segment) SetLosses(loss func(from, to *Router) float64) error {
	return s.update(func(i, j int) float64 { return loss(s.Ends[i].Router, s.Ends[j].Router) })
}

func (s *Segment) update(loss func(from, to int) float64) error {
	return s.lab.change(func() error {
		for i, sender := range s.Ends {
			row := make([]float64, len(s.Ends))
			var rules []rule
			for j, receiver := range s.Ends {
				if i == j {
					continue
				}
				row[j] = loss(i, j)
				if err := checkLoss(row[j]); err != nil {
					return fmt.Errorf("%s to %s: %w", sender, receiver, err)
				}
				if row[j] < 1 {
					rules = append(rules, slices.Concat(leavingBy(receiver.port), byChance(1-row[j]), rule{accept}))
				}
				if row[j] > 0 && row[j] < 1 {
					rules = append(rules, slices.Concat(leavingBy(receiver.port), ofLuck(expr.CmpOpEq), rule{accept}))
				}
			}
			if slices.Equal(row, s.loss[i]) {
				continue
			}
			if err := s.lab.filter.setBridgeRules(sender.port, append(rules, rule{drop})); err != nil {
				return err
			}
			s.loss[i] = row
		}
		return nil
	})
}
