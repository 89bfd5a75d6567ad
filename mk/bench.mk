TOPOLOGIES ?= $(wildcard ../shared/topologies)

.PHONY: bench

# Choose with flags, as in: make bench BENCH='--case silent,idle --daemon hopd'
bench: build
	@bin/hoplab bench $(if $(TOPOLOGIES),--topologies $(TOPOLOGIES)) $(BENCH)
