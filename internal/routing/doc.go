// Package routing is the folder of what several algorithms share: flooding,
// adverts, the map, shortest paths and on-demand tables.
//
// They do no I/O, and may import only each other, base and package proto.
package routing
