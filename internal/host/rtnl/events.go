package rtnl

import (
	"errors"
	"fmt"
	"net/netip"
	"os"
	"sync"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

// Kind says what an Event is about.
type Kind uint8

// The kinds of event.
const (
	Overflow Kind = iota // events were lost: look at everything again
	LinkEvent
	AddressEvent
	RouteEvent
	NeighborEvent
	PolicyEvent // a rule has been added or deleted, or a next-hop object deleted
)

// Event is a change in the kernel.
type Event struct {
	Kind      Kind
	Deleted   bool
	Interface int32      // of a link or address
	Address   netip.Addr // of an address
	Route     Route      // its Hops are reused for the next event
	Neighbor  Neighbor
}

// A storm of events must not keep the reader from its other work.
const maxBatch = 1024

// Events is a subscription, for one goroutine; others may call Wake.
type Events struct {
	file   *os.File
	raw    syscall.RawConn
	buffer []byte
	route  Route

	mu    sync.Mutex
	woken bool
}

// Subscribe listens in the calling thread's network namespace.
func Subscribe(filter Filter) (*Events, error) {
	fd, err := unix.Socket(unix.AF_NETLINK, unix.SOCK_RAW|unix.SOCK_CLOEXEC|unix.SOCK_NONBLOCK, unix.NETLINK_ROUTE)
	if err != nil {
		return nil, fmt.Errorf("open a netlink socket: %w", err)
	}
	groups := uint32(unix.RTMGRP_LINK | unix.RTMGRP_IPV4_IFADDR | unix.RTMGRP_IPV6_IFADDR | unix.RTMGRP_IPV4_ROUTE | unix.RTMGRP_IPV6_ROUTE)
	if len(filter.Neighbors) > 0 {
		groups |= unix.RTMGRP_NEIGH
	}
	if filter.Policy {
		groups |= unix.RTMGRP_IPV4_RULE | 1<<(unix.RTNLGRP_IPV6_RULE-1) | 1<<(unix.RTNLGRP_NEXTHOP-1)
	}
	// The filter only saves work: readers judge each event themselves, so a
	// kernel that refuses it costs some wake-ups and nothing more.
	_ = filter.attach(fd)
	bound := unix.Bind(fd, &unix.SockaddrNetlink{Family: unix.AF_NETLINK, Groups: groups})
	file := os.NewFile(uintptr(fd), "netlink")
	raw, err := file.SyscallConn()
	if err = errors.Join(bound, err); err != nil {
		file.Close()
		return nil, fmt.Errorf("subscribe to kernel events: %w", err)
	}
	return &Events{file: file, raw: raw, buffer: make([]byte, bufferSize/2)}, nil
}

// Wait blocks until there are events, the deadline passes or Wake is called.
// In each case it hands over the events that are queued.
func (e *Events) Wait(deadline time.Time, visit func(Event)) {
	e.mu.Lock()
	if !e.woken {
		_ = e.file.SetReadDeadline(deadline) // fails only once closed
	}
	e.mu.Unlock()

	if err := e.raw.Read(func(fd uintptr) bool { return e.drain(int(fd), visit) }); err != nil {
		e.Drain(visit)
	}

	e.mu.Lock()
	e.woken = false
	e.mu.Unlock()
}

// Drain hands over the events that are queued, without waiting or using up a Wake.
func (e *Events) Drain(visit func(Event)) {
	_ = e.raw.Control(func(fd uintptr) { e.drain(int(fd), visit) }) // fails only once closed
}

// Wake ends the current Wait, or else the next. It never blocks.
func (e *Events) Wake() {
	e.mu.Lock()
	defer e.mu.Unlock()
	e.woken = true
	_ = e.file.SetReadDeadline(time.Unix(1, 0))
}

// Close ends the subscription.
func (e *Events) Close() error { return e.file.Close() }

// drain reports whether there was anything to read.
func (e *Events) drain(fd int, visit func(Event)) bool {
	for count := range maxBatch {
		n, err := uninterrupted(unix.Read, fd, e.buffer)
		if errors.Is(err, unix.EAGAIN) {
			return count > 0
		}
		// After ENOBUFS the socket is still subscribed, and delivers again once
		// it has been emptied. A full buffer means a truncated event.
		if err != nil || n == len(e.buffer) {
			visit(Event{Kind: Overflow})
			continue
		}
		for m := range messages(e.buffer[:n]) {
			if event, ok := e.decode(m); ok {
				visit(event)
			}
		}
	}
	return true
}

func (e *Events) decode(m message) (Event, bool) {
	if len(m.body) < unix.SizeofIfAddrmsg {
		return Event{}, false
	}
	index := int32(number(m.body[4:]))
	switch m.kind {
	case unix.RTM_NEWLINK, unix.RTM_DELLINK:
		return Event{Kind: LinkEvent, Deleted: m.kind == unix.RTM_DELLINK, Interface: index}, true
	case unix.RTM_NEWADDR, unix.RTM_DELADDR:
		event := Event{Kind: AddressEvent, Deleted: m.kind == unix.RTM_DELADDR, Interface: index}
		for kind, value := range attributes(m.body[unix.SizeofIfAddrmsg:]) {
			// Where both are given, IFA_ADDRESS is the peer's.
			if kind == unix.IFA_LOCAL || kind == unix.IFA_ADDRESS && !event.Address.IsValid() {
				event.Address = address(value)
			}
		}
		return event, true
	case unix.RTM_NEWROUTE, unix.RTM_DELROUTE:
		ok := e.route.decode(m.body)
		return Event{Kind: RouteEvent, Deleted: m.kind == unix.RTM_DELROUTE, Route: e.route}, ok
	case unix.RTM_NEWRULE, unix.RTM_DELRULE, unix.RTM_DELNEXTHOP:
		return Event{Kind: PolicyEvent, Deleted: m.kind != unix.RTM_NEWRULE}, true
	case unix.RTM_NEWNEIGH, unix.RTM_DELNEIGH:
		return Event{Kind: NeighborEvent, Deleted: m.kind == unix.RTM_DELNEIGH, Neighbor: decodeNeighbor(m.body)}, true
	}
	return Event{}, false
}
