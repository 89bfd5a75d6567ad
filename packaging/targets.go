package main

import (
	"fmt"
	"slices"
	"strings"
)

// processor is a GOARCH, and the variable that picks its instruction set.
type processor struct{ goarch, variant string }

var (
	mips   = processor{"mips", "GOMIPS=softfloat"}
	mipsle = processor{"mipsle", "GOMIPS=softfloat"}
	arm5   = processor{"arm", "GOARM=5"}
	arm6   = processor{"arm", "GOARM=6"}
	arm7   = processor{"arm", "GOARM=7"}
	arm64  = processor{"arm64", "GOARM64=v8.0"}
	amd64  = processor{"amd64", "GOAMD64=v1"}
)

// small reports whether the size limits apply.
func (p processor) small() bool { return p == mips || p == mipsle }

// format is a kind of package, spelled as its file's extension.
type format string

const (
	ipk format = "ipk"
	apk format = "apk"
	deb format = "deb"
)

// target is an architecture under its distribution's own name; opkg refuses any other.
type target struct {
	name      string
	processor processor
	formats   []format
}

var targets = []target{
	{"ar71xx", mips, []format{ipk}}, // renamed long before OpenWrt took up apk
	{"mips_24kc", mips, []format{ipk, apk}},
	{"mipsel_24kc", mipsle, []format{ipk, apk}},
	{"arm_cortex-a7_neon-vfpv4", arm7, []format{ipk, apk}},
	{"arm_cortex-a15_neon-vfpv4", arm7, []format{ipk, apk}},
	{"arm_cortex-a9_vfpv3-d16", arm7, []format{ipk, apk}},
	{"arm_cortex-a9", arm5, []format{ipk, apk}}, // no FPU
	{"aarch64_cortex-a53", arm64, []format{ipk, apk}},
	{"aarch64_cortex-a72", arm64, []format{ipk, apk}},
	{"aarch64_cortex-a76", arm64, []format{ipk, apk}},
	{"aarch64_generic", arm64, []format{ipk, apk}},
	{"x86_64", amd64, []format{ipk, apk}},
	{"amd64", amd64, []format{deb}},
	{"arm64", arm64, []format{deb}},
	{"armhf", arm6, []format{deb}}, // Raspberry Pi OS uses this name on ARMv6 too
}

// choose returns the named targets, or all if none is named.
func choose(names []string) ([]target, error) {
	if len(names) == 0 {
		return targets, nil
	}
	var known []string
	for _, t := range targets {
		known = append(known, t.name)
	}
	var chosen []target
	for _, name := range names {
		i := slices.Index(known, name)
		if i < 0 {
			return nil, fmt.Errorf("unknown architecture %q; choose from %s", name, strings.Join(known, ", "))
		}
		chosen = append(chosen, targets[i])
	}
	return chosen, nil
}
