TOPOLOGIES ?= $(wildcard ../shared/topologies)

NS3_SOURCES = $(wildcard internal/lab/ns3/*.cc)
NS3_LIBRARIES = -lns3-wifi -lns3-propagation -lns3-mobility -lns3-network -lns3-core

.PHONY: bench bench-channel

# Choose with flags, as in: make bench BENCH='--case silent,idle --daemon hopd'
bench: build bench-channel
	@bin/hoplab bench $(if $(TOPOLOGIES),--topologies $(TOPOLOGIES)) $(BENCH)

# Without ns-3, the other cases still run.
bench-channel:
	@if $(CXX) $(CPPFLAGS) -std=c++17 -E -x c++ -include ns3/wifi-standards.h /dev/null >/dev/null 2>&1; \
	then $(MAKE) --no-print-directory -s bin/hoplab-ns3 >&2; \
	else echo "The cases on ns-3 need Debian's packages g++ and libns3-dev." >&2; fi

bin/hoplab-ns3: $(NS3_SOURCES) $(wildcard internal/lab/ns3/*.h)
	mkdir -p bin
	$(CXX) $(CPPFLAGS) -std=c++17 -O2 -Wall -pthread -o $@ $(NS3_SOURCES) $(LDFLAGS) $(NS3_LIBRARIES)
