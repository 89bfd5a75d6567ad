// Package openwrt holds the files of the OpenWrt packages, and their tests.
// Those run the scripts under busybox beside real agents, with the models in
// testdata standing in for OpenWrt's own programs.
package openwrt
