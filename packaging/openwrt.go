package main

import (
	"bytes"
	"fmt"
	"io/fs"
	"os"
	"strings"

	"github.com/goreleaser/nfpm/v2"
	"github.com/goreleaser/nfpm/v2/files"
)

const luciName = "luci-app-hopd"

func (r release) addOpenWrt(info *nfpm.Info) error {
	if err := r.addTree(info, "openwrt/files"); err != nil {
		return err
	}
	needed := 0
	for _, c := range info.Contents {
		body, err := os.ReadFile(c.Source)
		if err != nil {
			return err
		}
		needed += flashNeeded(body)
	}
	for name, field := range map[string]*string{
		"preinst": &info.Scripts.PreInstall, "postinst": &info.Scripts.PostInstall,
		"prerm": &info.Scripts.PreRemove, "postrm": &info.Scripts.PostRemove,
	} {
		text, err := os.ReadFile(r.path("openwrt/scripts/" + name))
		if err != nil {
			return err
		}
		text = bytes.Replace(text, []byte("\nNEEDED_KIB=0\n"), fmt.Appendf(nil, "\nNEEDED_KIB=%d\n", (needed+1023)/1024), 1)
		if *field, err = r.stage(name, text); err != nil {
			return err
		}
	}
	return nil
}

// packLuCI returns the package of the web pages, which suits every architecture.
func (r release) packLuCI(f format) ([]byte, error) {
	info := r.describe(luciName, "all", "LuCI pages for the mesh routing agent hopd")
	info.Section, info.APK.Arch = "luci", "noarch"
	info.Depends = []string{"hopd", "luci-base"}
	if err := r.addTree(info, "openwrt/luci/files"); err != nil {
		return nil, err
	}
	text, err := os.ReadFile(r.path("openwrt/luci/refresh"))
	if err != nil {
		return nil, err
	}
	script, err := r.stage("refresh", text)
	if err != nil {
		return nil, err
	}
	info.Scripts.PostInstall, info.Scripts.PostRemove = script, script
	return archive(info, f)
}

// addTree adds the files of a folder that is laid out like the router's root.
func (r release) addTree(info *nfpm.Info, folder string) error {
	tree := os.DirFS(r.path(folder))
	return fs.WalkDir(tree, ".", func(name string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		body, err := fs.ReadFile(tree, name)
		c := r.file(r.path(folder+"/"+name), "/"+name, 0o644)
		switch {
		case bytes.HasPrefix(body, []byte("#!")):
			c.FileInfo.Mode = 0o755
		case strings.HasPrefix(name, "etc/config/"):
			c.FileInfo.Mode, c.Type = 0o600, files.TypeConfigNoReplace
		}
		info.Contents = append(info.Contents, c)
		return err
	})
}
