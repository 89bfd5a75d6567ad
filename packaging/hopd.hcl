# hopd's configuration. As installed it enables no interface, so hopd does nothing.
#
# On OpenWrt, run `hopd-setup` instead: /etc/config/hopd decides for as long as
# this file holds only comments.
#
# To join a mesh:
#   1. Give this router one address of its own, on the loopback or a mesh interface.
#   2. Name the interfaces that lead to other routers, below.
#   3. Run `hopd reload`, then `hopd show neighbors`.
# The firewall must also allow forwarding between those interfaces.
#
# `hopd check` finds mistakes in this file. Everything in it is optional.

# A name or a glob. The interface needs no address, and may appear later.
# For a port of a bridge, name the bridge.
#interface "mesh0" {}

#interface "eth1" {
#  capacity = "20Mbit" # default: measured
#  backup   = true     # only when nothing else is left
#}

# The label that other routers show for this one. Default: the host name.
#name = "roof-3"

# What this router serves. Default: the global addresses on its loopback and
# mesh interfaces. List them yourself to add a LAN.
#announce = ["10.77.0.3/32", "192.168.3.0/24"]

# The same on every router of the mesh.
#algorithm = "link-state"

# Without a key, anyone in range can join and announce routes. Make a secret
# with `hopd keygen`, and give the same one to every router.
#key "first" { secret = "<64 hex digits>" }

# Take only these prefixes from the mesh. Default: all.
#import { allow = ["10.77.0.0/16", "192.168.0.0/16"] }

# "debug", "info", "warning" or "error"
#log { level = "info" }
