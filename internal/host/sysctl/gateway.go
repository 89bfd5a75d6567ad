package sysctl

// PinFlows makes a flow's hash depend on its addresses and ports alone. Policy 1
// prefers a hash that the packet brings along, and one from a socket on the same
// machine, as in a container, changes with each retransmission timeout.
// With byClient it depends on the source address alone.
func (s *Settings) PinFlows(byClient bool) []error {
	const source, addressesAndPorts, byFields = 0x1, 0x37, 3
	wanted, otherwise := addressesAndPorts, "connections from containers on this machine may change gateway"
	if byClient {
		wanted, otherwise = source, "a client's connections take different gateways"
	}
	for _, family := range []string{"ipv4", "ipv6"} {
		policy, fields := family+"/fib_multipath_hash_policy", family+"/fib_multipath_hash_fields"
		pinned := s.is(policy, byFields) && (s.is(fields, source) || s.is(fields, addressesAndPorts))
		if pinned || s.is(policy, 1) && !s.gone(fields) {
			if s.set(fields, wanted, otherwise); s.is(fields, wanted) {
				s.set(policy, byFields, otherwise)
			}
		}
	}
	return s.takeProblems()
}

// Uplink lets a gateway relay answers from its uplink, and hear those to its
// checks while its routes point into the mesh.
func (s *Settings) Uplink(name string) []error {
	const strict, loose = 1, 2
	s.set(conf4(name, "forwarding"), 1, "answers from the Internet are not relayed")
	if s.is(conf4(name, "rp_filter"), strict) || s.is(conf4("all", "rp_filter"), strict) {
		s.set(conf4(name, "rp_filter"), loose, "an uplink that has failed is never seen to return")
	}
	return s.takeProblems()
}
