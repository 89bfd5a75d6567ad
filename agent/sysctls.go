package agent

import "slices"

func (a *agent) prepareKernel(name string) {
	if a.config.Kernel.Sysctls {
		if !a.globalsSet {
			a.globalsSet = true
			a.reportSettings(a.settings.Global(a.config.Kernel.Multipath))
		}
		a.reportSettings(a.settings.Interface(name))
	}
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
