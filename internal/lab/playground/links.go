package playground

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"hopd/internal/base/units"
	"hopd/internal/lab"
)

// eachLink acts on all the links between two routers.
func (c *Console) eachLink(a call, act func(*lab.Link) error) error {
	from, to := a.routers[0], a.routers[1]
	if c.Between(from, to) == nil {
		return fmt.Errorf("no link joins %s and %s; the command nodes lists the links", from, to)
	}
	for _, end := range from.Ends {
		if end.Peer().Router == to {
			if err := act(end.Link); err != nil {
				return err
			}
		}
	}
	return nil
}

func setLink(state string, set func(*lab.Link) error) func(*Console, call) error {
	return func(c *Console, a call) error {
		return c.eachLink(a, func(link *lab.Link) error {
			c.broken[link] = state
			return set(link)
		})
	}
}

func setParsed[T any](parse func(string) (T, error), set func(*lab.Link, T) error) func(*Console, call) error {
	return func(c *Console, a call) error {
		value, err := parse(a.rest)
		if err != nil {
			return err
		}
		return c.eachLink(a, func(link *lab.Link) error { return set(link, value) })
	}
}

// setLoss insists on the per cent sign, since 0.5 could mean either.
func (c *Console) setLoss(a call) error {
	number, marked := strings.CutSuffix(a.rest, "%")
	percent, err := strconv.ParseFloat(strings.TrimSpace(number), 64)
	if inRange := percent >= 0 && percent <= 100; err != nil || !inRange || !marked && percent != 0 {
		return fmt.Errorf("%q is not a loss; give one from 0%% to 100%%, such as 30%%", a.rest)
	}
	return c.eachLink(a, func(link *lab.Link) error {
		spec := &c.graph.Links[slices.Index(c.Links, link)]
		spec.LossAB, spec.LossBA = percent/100, percent/100
		return link.SetLoss(percent / 100)
	})
}

func parseLimit(text string) (uint64, error) {
	if text == "0" {
		return 0, nil
	}
	return units.ParseRate(text)
}

func limitRate(link *lab.Link, bitsPerSecond uint64) error { return link.SetRate(bitsPerSecond, 0) }
