package rtnl

import (
	"time"

	"golang.org/x/sys/unix"
)

// What package unix lacks of linux/nexthop.h and linux/rtnetlink.h.
const (
	routeGroup       = 30 // RTA_NH_ID
	resilientGroup   = 12 // NHA_RES_GROUP
	resilientType    = 1
	resilientBuckets = 1
	resilientIdle    = 2
	resilientForce   = 3
	clockTick        = 10 * time.Millisecond
	objectHeader     = 8
	memberSize       = 8
)

// Object is a next-hop object: a Hop, or else a resilient group of other objects.
type Object struct {
	ID       uint32
	Protocol uint8
	IPv6     bool // of a Hop
	Hop      NextHop
	Members  []Member
	// Flows are hashed into Buckets, and one changes member only after it has been Idle.
	Buckets uint16
	Idle    time.Duration
}

// Member is a part of a group.
type Member struct {
	ID     uint32
	Weight uint8 // from 1
}

// ReplaceObject adds or overwrites an object. A group cannot change its Buckets.
func (c *Conn) ReplaceObject(o Object) error {
	family := uint8(unix.AF_INET)
	if len(o.Members) > 0 {
		family = unix.AF_UNSPEC
	} else if o.IPv6 {
		family = unix.AF_INET6
	}
	b := append(c.begin(unix.RTM_NEWNEXTHOP, unix.NLM_F_CREATE|unix.NLM_F_REPLACE|unix.NLM_F_ACK), family, 0, o.Protocol, 0)
	b = appendNumber(native.AppendUint32(b, uint32(o.Hop.flags())), unix.NHA_ID, o.ID)
	if len(o.Members) == 0 {
		b = appendNumber(b, unix.NHA_OIF, uint32(o.Hop.Interface))
		return c.exchange(appendAddress(b, unix.NHA_GATEWAY, o.Hop.Gateway), nil)
	}
	var members []byte
	for _, m := range o.Members {
		members = append(native.AppendUint32(members, m.ID), m.Weight-1, 0, 0, 0)
	}
	timers := appendAttribute(nil, resilientBuckets, native.AppendUint16(nil, o.Buckets))
	timers = appendNumber(timers, resilientIdle, uint32(o.Idle/clockTick))
	timers = appendNumber(timers, resilientForce, 0) // never move a busy bucket
	b = appendAttribute(b, unix.NHA_GROUP, members)
	b = appendAttribute(b, unix.NHA_GROUP_TYPE, native.AppendUint16(nil, resilientType))
	return c.exchange(appendAttribute(b, resilientGroup|unix.NLA_F_NESTED, timers), nil)
}

// DeleteObject removes an object, and the routes that use it.
func (c *Conn) DeleteObject(id uint32) error {
	b := append(c.begin(unix.RTM_DELNEXTHOP, unix.NLM_F_ACK), make([]byte, objectHeader)...)
	return c.exchange(appendNumber(b, unix.NHA_ID, id), nil)
}

// Objects streams all next-hop objects.
func (c *Conn) Objects(visit func(Object)) error {
	request := append(c.begin(unix.RTM_GETNEXTHOP, unix.NLM_F_DUMP), make([]byte, objectHeader)...)
	return c.exchange(request, func(body []byte) {
		if len(body) >= objectHeader {
			visit(decodeObject(body))
		}
	})
}

func decodeObject(body []byte) Object {
	o := Object{IPv6: body[0] == unix.AF_INET6, Protocol: body[2]}
	for kind, value := range attributes(body[objectHeader:]) {
		switch kind {
		case unix.NHA_ID:
			o.ID = number(value)
		case unix.NHA_OIF:
			o.Hop.Interface = int32(number(value))
		case unix.NHA_GATEWAY:
			o.Hop.Gateway = address(value)
		case unix.NHA_GROUP:
			for ; len(value) >= memberSize; value = value[memberSize:] {
				o.Members = append(o.Members, Member{number(value), min(value[4], 254) + 1})
			}
		case resilientGroup:
			for kind, value := range attributes(value) {
				if kind == resilientBuckets && len(value) >= 2 {
					o.Buckets = native.Uint16(value)
				}
			}
		}
	}
	return o
}
