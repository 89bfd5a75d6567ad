// Package config turns hopd's configuration file into a typed, validated
// Config. docs/configuration.md is the reference for every key.
//
// Below it are the readers of the files that an operator writes: HCL and
// topologies. They may import base, package proto, and those parts of the node
// whose settings they hold.
package config
