# hopd and luci-app-hopd as packages of an OpenWrt build tree. Link this directory
# into the tree as package/hopd. The source is the checkout around it, so there is
# no PKG_SOURCE. It needs the packages feed, with a Go as new as go.mod asks for.

include $(TOPDIR)/rules.mk

HOPD_SOURCE:=$(realpath $(CURDIR)/..)
HOPD_GO_FILES:=$(addprefix $(HOPD_SOURCE)/,go.mod go.sum agent cmd fib internal linkmon proto)

ifeq ($(wildcard $(HOPD_SOURCE)/cmd/hopd),)
  $(error $(CURDIR) is not within hopd's source; link it into the tree instead of copying it)
endif

include $(HOPD_SOURCE)/mk/inlining.mk

PKG_NAME:=hopd
PKG_VERSION:=$(shell sed -n 's/^var Version = "\(.*\)"/\1/p' $(HOPD_SOURCE)/internal/base/version.go)
PKG_RELEASE:=1

PKG_BUILD_DEPENDS:=golang/host
PKG_BUILD_PARALLEL:=1
PKG_BUILD_FLAGS:=no-mips16
PKG_ASLR_PIE:=0
# OpenWrt watches only this directory for changes, unless told.
PKG_FILE_DEPENDS:=$(HOPD_GO_FILES) $(HOPD_SOURCE)/packaging $(HOPD_SOURCE)/mk

GO_PKG:=hopd
GO_PKG_BUILD_PKG:=hopd/cmd/hopd
GO_PKG_INSTALL_BIN_PATH:=/usr/sbin

include $(INCLUDE_DIR)/package.mk
include $(TOPDIR)/feeds/packages/lang/golang/golang-package.mk

# As in ../Makefile: a static binary, with the crypto module that a small router can map.
GO_PKG_TARGET_VARS+=CGO_ENABLED=0 GOFIPS140=v1.0.0
GO_PKG_DEFAULT_LDFLAGS:=-s -w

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
	$(CP) $(HOPD_GO_FILES) $(PKG_BUILD_DIR)/
endef

define Build/Compile
	$(call GoPackage/Build/Compile,$(INLINING))
	cd $(PKG_BUILD_DIR) && $(GO_PKG_VARS) sh $(HOPD_SOURCE)/packaging/notices.sh >third-party-notices
endef

# No other package builds on hopd's source.
Build/InstallDev=

define Package/hopd/install
	$(call GoPackage/Package/Install/Bin,$(1))
	$(CP) ./files/. $(1)/
	$(INSTALL_DIR) $(1)/etc/hopd $(1)/usr/share/doc/hopd
	$(INSTALL_CONF) ./files/etc/config/hopd $(1)/etc/config/
	$(INSTALL_CONF) $(HOPD_SOURCE)/packaging/hopd.hcl $(1)/etc/hopd/
	$(INSTALL_DATA) $(PKG_BUILD_DIR)/third-party-notices $(1)/usr/share/doc/hopd/
endef

# OpenWrt's own scripts start and stop the service, but an upgrade by apk would leave the old agent running.
define Package/hopd/postinst
#!/bin/sh
[ -z "$$IPKG_INSTROOT" ] || exit 0
/usr/libexec/hopd/register
if [ "$$PKG_UPGRADE" = 1 ] && /etc/init.d/hopd running; then
	/etc/init.d/hopd restart
fi
endef

Package/hopd/postrm=$(file <scripts/postrm)

define Package/luci-app-hopd/install
	$(INSTALL_DIR) $(1)
	$(CP) ./luci/files/. $(1)/
endef

Package/luci-app-hopd/postinst=$(file <luci/refresh)
Package/luci-app-hopd/postrm=$(file <luci/refresh)

$(eval $(call BuildPackage,hopd))
$(eval $(call BuildPackage,luci-app-hopd))
