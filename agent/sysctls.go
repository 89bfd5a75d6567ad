package agent

import (
	"fmt"
	"net/netip"
	"slices"

	"hopd/linkmon"
)

func (a *agent) prepareKernel(name string) {
	if a.config.Kernel.Sysctls {
		if !a.globalsSet {
			a.globalsSet = true
			a.reportSettings(a.settings.Global(a.config.Kernel.Multipath))
		}
		a.reportSettings(a.settings.Interface(name))
	}
}

// restoreSettings leaves forwarding on if the router has a network outside the mesh. Docker, a VPN or the
// operator may have come to rely on it, and the kernel does not tell who else has set it.
func (a *agent) restoreSettings() []error {
	for i, family := range [...]string{"IPv4", "IPv6"} {
		at := slices.IndexFunc(a.interfaces, func(iface linkmon.Interface) bool {
			_, chosen := a.config.InterfaceFor(iface.Name)
			return !chosen && !iface.Loopback && slices.ContainsFunc(iface.Addresses, func(addr netip.Addr) bool { return addr.Is6() == (i == 1) })
		})
		if at >= 0 && a.settings.LeaveForwarding(i == 1) {
			a.inform("kernel-setting", fmt.Sprintf("%s forwarding stays on, since %s may rely on it", family, a.interfaces[at].Name))
		}
	}
	return a.settings.Restore()
}

// reportSettings logs each failure once, since every interface meets the same ones.
func (a *agent) reportSettings(errs []error) {
	for _, err := range errs {
		if text := err.Error(); !slices.Contains(a.settingErrors, text) && len(a.settingErrors) < 64 {
			a.settingErrors = append(a.settingErrors, text)
			a.warn("kernel-setting", text)
		}
	}
}

func sysctlFile(socket string) string { return socket + ".sysctl" }
