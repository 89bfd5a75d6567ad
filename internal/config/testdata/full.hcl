# Every key, and none at its default.
name            = "Café 3"
algorithm       = "distance-vector"
announce        = ["10.77.0.3", "fd77::/64", "10.77.0.3/32"]
socket          = "/run/mesh.sock"
socket_group    = "mesh"
state_dir       = "/etc/hopd/state"
hello_interval  = "1.5s"
dead_time       = "3s"
probe_interval  = "100ms"
fast_failover   = false
accept_unsigned = true

interface "wlan*" {
  transport = "raw"
  cost      = 250
}
interface "wg0" {
  peers    = ["192.0.2.1", "[fe80::1%wg0]:6771", "::ffff:192.0.2.1"]
  port     = 7000
  capacity = "20 Mbps"
  backup   = true
}

key "2026a" { secret = "00112233445566778899aabbccddeeff00112233445566778899aabbccddeeff" }

kernel {
  table     = 4000000000
  protocol  = 77
  metric    = 20
  source    = ["fd77::3", "10.77.0.3"]
  multipath = false
  sysctls   = false
}

log {
  target = "syslog"
  level  = "debug"
}

import { allow = ["10.0.0.0/8"] }
export { deny = ["10.9.0.0/16"] }
redistribute "babel" {
  table = 100
  allow = []
}
redistribute "4" { table = "main" }
