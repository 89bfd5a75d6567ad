SOAK ?= 20m

.PHONY: soak

# Real agents under churn for $(SOAK); fails if their memory, descriptors or goroutines grow.
soak:
	HOPD_SOAK=$(SOAK) $(GO) test -count 1 -timeout 0 -v -run '^TestSoak$$' ./agent
