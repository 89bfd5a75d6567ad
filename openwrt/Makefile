# hopd as a package of an OpenWrt build tree, built from this checkout. Link this
# directory into the tree as package/hopd. It needs the packages feed, and on the
# PATH the Go that go.mod asks for: the feed's own is usually older.

include $(TOPDIR)/rules.mk

HOPD_SOURCE:=$(realpath $(CURDIR))/..

PKG_NAME:=hopd
PKG_VERSION:=$(shell sed -n 's/^var Version = "\(.*\)"/\1/p' $(HOPD_SOURCE)/internal/base/version.go)
PKG_RELEASE:=1

include $(INCLUDE_DIR)/package.mk
include $(TOPDIR)/feeds/packages/lang/golang/golang-values.mk

# Go strips the binary itself, and sstrip would damage it.
RSTRIP:=:

define Package/hopd
  SECTION:=net
  CATEGORY:=Network
  SUBMENU:=Routing and Redirection
  TITLE:=Mesh routing agent
  DEPENDS:=$(GO_ARCH_DEPENDS)
endef

define Package/hopd/description
  hopd finds neighbouring routers, measures the links to them, and keeps the
  kernel's routes on the best paths.
endef

define Package/hopd/conffiles
/etc/hopd/hopd.hcl
endef

define Build/Compile
	GOOS=linux GOARCH=$(GO_ARCH) GOARM=$(GO_ARM) GOMIPS=softfloat GOMIPS64=softfloat CGO_ENABLED=0 GOFIPS140=v1.0.0 \
		go -C $(HOPD_SOURCE) build -trimpath -ldflags '-s -w' -o $(PKG_BUILD_DIR)/hopd ./cmd/hopd
endef

define Package/hopd/install
	$(INSTALL_DIR) $(1)/usr/sbin $(1)/etc/hopd $(1)/etc/init.d $(1)/lib/upgrade/keep.d
	$(INSTALL_BIN) $(PKG_BUILD_DIR)/hopd $(1)/usr/sbin/hopd
	$(INSTALL_CONF) $(HOPD_SOURCE)/packaging/hopd.hcl $(1)/etc/hopd/hopd.hcl
	$(INSTALL_BIN) ./files/hopd.init $(1)/etc/init.d/hopd
	$(INSTALL_DATA) ./files/hopd.keep $(1)/lib/upgrade/keep.d/hopd
endef

$(eval $(call BuildPackage,hopd))
