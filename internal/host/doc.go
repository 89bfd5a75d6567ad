// Package host is the folder of the agent's dealings with its machine:
// netlink, sysctls, the trap, uplinks, files, the log, the control socket and
// the doctor.
//
// They may import base, config, routing and the node's parts, never the lab.
package host
