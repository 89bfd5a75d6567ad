.PHONY: gateways

# Masquerading gateways and a stand-in Internet in namespaces, for six minutes; then the simulator's airtime and comparison.
gateways:
	HOPD_GATEWAYS=1 $(GO) test -count 1 -parallel 3 -timeout 15m -v -run '^TestRig' ./internal/host/uplink
	HOPD_GATEWAYS=1 $(GO) test -count 1 -v -run Airtime ./internal/lab/papers/gatewaysim
	$(GO) run ./cmd/hoplab gateways
