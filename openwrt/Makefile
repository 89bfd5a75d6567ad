# hopd and luci-app-hopd as packages of an OpenWrt build tree, built from this
# checkout. Link this directory into the tree as package/hopd. It needs the
# packages feed, with a Go as new as go.mod asks for.

include $(TOPDIR)/rules.mk

HOPD_SOURCE:=$(realpath $(CURDIR))/..

PKG_NAME:=hopd
PKG_VERSION:=$(shell sed -n 's/^var Version = "\(.*\)"/\1/p' $(HOPD_SOURCE)/internal/base/version.go)
PKG_RELEASE:=1

PKG_BUILD_DEPENDS:=golang/host
PKG_BUILD_PARALLEL:=1
PKG_BUILD_FLAGS:=no-mips16

GO_PKG:=hopd
GO_PKG_BUILD_PKG:=hopd/cmd/hopd
GO_PKG_INSTALL_BIN_PATH:=/usr/sbin

include $(INCLUDE_DIR)/package.mk
include $(TOPDIR)/feeds/packages/lang/golang/golang-package.mk

# The frozen crypto module has no 32 MiB zeroed segment, which a small router may refuse to map.
GO_PKG_TARGET_VARS+=GOFIPS140=v1.0.0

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
/etc/config/hopd
/etc/hopd/hopd.hcl
endef

define Package/luci-app-hopd
  SECTION:=luci
  CATEGORY:=LuCI
  SUBMENU:=3. Applications
  TITLE:=LuCI pages for the mesh routing agent hopd
  DEPENDS:=+hopd +luci-base
  PKGARCH:=all
endef

define Build/Prepare
	$(CP) $(addprefix $(HOPD_SOURCE)/,go.mod go.sum agent cmd fib internal linkmon proto) $(PKG_BUILD_DIR)/
endef

define Build/Compile
	$(call GoPackage/Build/Compile)
	cd $(PKG_BUILD_DIR) && $(GO_PKG_VARS) sh $(HOPD_SOURCE)/packaging/notices.sh >third-party-notices
endef

define Package/hopd/install
	$(call GoPackage/Package/Install/Bin,$(1))
	$(CP) ./files/. $(1)/
	$(INSTALL_DIR) $(1)/etc/hopd $(1)/usr/share/doc/hopd
	$(INSTALL_CONF) ./files/etc/config/hopd $(1)/etc/config/
	$(INSTALL_CONF) $(HOPD_SOURCE)/packaging/hopd.hcl $(1)/etc/hopd/
	$(INSTALL_DATA) $(PKG_BUILD_DIR)/third-party-notices $(1)/usr/share/doc/hopd/
endef

# OpenWrt's own scripts start and stop the service.
define Package/hopd/postinst
#!/bin/sh
[ -n "$$IPKG_INSTROOT" ] || /usr/libexec/hopd/register
endef

define Package/luci-app-hopd/install
	$(INSTALL_DIR) $(1)
	$(CP) ./luci/files/. $(1)/
endef

define Package/luci-app-hopd/postinst
#!/bin/sh
[ -n "$$IPKG_INSTROOT" ] || { rm -f /tmp/luci-indexcache*; /etc/init.d/rpcd reload; }
endef

$(eval $(call GoBinPackage,hopd))
$(eval $(call BuildPackage,hopd))
$(eval $(call BuildPackage,luci-app-hopd))
