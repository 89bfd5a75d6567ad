.PHONY: test-consensus

# Consensus routing must find a route whenever one exists, in 1,000 random graphs.
test-consensus:
	HOPD_GRAPHS=1000 $(GO) test -count 1 -timeout 30m -v ./internal/lab/papers/consensuspaper
