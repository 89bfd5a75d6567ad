# Only what runs for each frame or route gains by inlining. Without it elsewhere, the binary fits its limits.
# openwrt/Makefile includes this too.
HOT = runtime internal/... crypto/... sync/... math/bits encoding/binary net/netip hopd/proto hopd/internal/lab/... \
	$(addprefix hopd/internal/,base/wire node/sense routing/advert routing/flood routing/meshmap routing/paths)
INLINING = -gcflags=all=-l $(foreach package,$(HOT),-gcflags=$(package)=)
