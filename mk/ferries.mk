# The ferry experiments over twenty seeds, and a longer run of crashes: docs/messages.md.
.PHONY: ferries
ferries:
	HOPD_FERRY_SEEDS=20 $(GO) test -count=1 -v -run 'TestFerryExperiments|TestExactlyOnce' ./internal/node/messages -rapid.checks=1000
