PREFIX ?= /usr/local
GO ?= go
# The frozen crypto module has no 32 MiB zeroed segment, which a small router may refuse to map.
BUILD = CGO_ENABLED=0 GOFIPS140=v1.0.0 $(GO) build -trimpath -ldflags '-s -w' $(INLINING)
# The race detector needs a C compiler; without one the tests still run.
RACE ?= $(if $(filter 1,$(shell $(GO) env CGO_ENABLED)),-race)

.PHONY: build install demo test lint chaos clean

build:
	$(BUILD) -o bin/ ./cmd/hopd ./cmd/hoplab

install: build
	install -D -m 755 bin/hopd $(DESTDIR)$(PREFIX)/sbin/hopd
	install -D -m 755 bin/hoplab $(DESTDIR)$(PREFIX)/bin/hoplab

demo: build
	bin/hoplab demo

# Tests in namespaces mostly wait, so more packages run at once than a small machine has cores.
# Property tests draw the same cases every time, so that only a change can fail them; 0 draws new ones.
RAPID_SEED ?= 1
test:
	RAPID_SEED=$(RAPID_SEED) $(GO) test $(RACE) -p 4 -timeout 14m ./...
	$(GO) -C packaging test ./...

lint:
	$(GO) vet -tags platforms ./...
	GOARCH=mips GOMIPS=softfloat $(GO) vet ./...
	$(GO) -C packaging vet ./...
	golangci-lint run
	cd packaging && golangci-lint run

# A thousand random fault schedules for each algorithm, and an hour on a lossy link.
chaos:
	HOPD_SCHEDULES=1000 $(GO) test -timeout 2h -run '^TestConformance$$' ./proto/...
	HOPD_SCHEDULES=1000 $(GO) test -run FalseAlarms ./internal/node

clean:
	rm -rf bin dist

include $(wildcard mk/*.mk)
