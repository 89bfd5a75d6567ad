.PHONY: test-platforms

# Installs the packages in emulated machines. Needs root on Debian 12. The first run
# installs Debian packages and builds the guests. RUN=TestMIPS selects tests.
test-platforms:
	internal/testrig/platforms/rigs/prepare.sh
	$(GO) -C packaging test ./...
	$(GO) test -tags platforms -count 1 -timeout 40m -v -run '$(RUN)' ./internal/testrig/platforms
