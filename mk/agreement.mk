.PHONY: agreement

# Holds the simulator to real kernels: idle bytes within 15%, and the cost of every route.
agreement:
	HOPD_AGREEMENT=1 $(GO) test -count=1 -v -run '^TestBackendsAgree' ./internal/lab/trial
