.PHONY: dist check-size

DIST ?= dist
VERSION = $(shell sed -n 's/^var Version = "\(.*\)"/\1/p' internal/base/version.go)
# The time of every packaged file, so that a commit always gives the same bytes.
SOURCE_DATE_EPOCH ?= $(shell git log -1 --format=%ct 2>/dev/null || echo 1)

PACKAGE = $(GO) -C packaging run . -root $(CURDIR) -version $(VERSION) -time $(SOURCE_DATE_EPOCH)
dist check-size: export HOPD_BUILD = $(BUILD)

# Every package, or with ARCH="ar71xx amd64" only some.
dist:
	$(PACKAGE) -out $(abspath $(DIST)) $(ARCH)

# Packaging for MIPS fails beyond the limits in packaging/size.go.
check-size:
	$(PACKAGE) -out $(CURDIR)/bin/check-size ar71xx
