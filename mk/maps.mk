.PHONY: maps

# Screenshots of hoplab map, with the community meshes if they are at hand.
maps:
	mkdir -p bin/maps
	HOPD_SCREENSHOTS=$(CURDIR)/bin/maps $(GO) test -count=1 -v ./internal/lab/mappage
