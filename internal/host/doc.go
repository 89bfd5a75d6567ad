// Package host is the folder of the agent's dealings with its machine:
// netlink, sysctls, the trap, uplinks, files, the log, the control socket and
// the doctor.
//
// They may import base, config, routing, the node's parts, and the packages
// proto, fib and linkmon; never the lab.
package host
