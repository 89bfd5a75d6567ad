// Package node is a whole router without its I/O: link sensing, authentication,
// the algorithm and the choice of routes. The agent and the simulator drive
// this same code. It has no goroutine, socket, clock or global randomness.
//
// A driver feeds in events, then calls Run, and calls it again at the time
// that it returns.
//
// Its parts are the packages below it. They and it may import base, routing,
// package config and the algorithms, and nothing that reaches the machine.
package node
