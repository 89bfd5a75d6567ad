package main

import (
	"bytes"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/goreleaser/nfpm/v2"
	_ "github.com/goreleaser/nfpm/v2/apk" // registers the format
	_ "github.com/goreleaser/nfpm/v2/deb" // registers the format
	"github.com/goreleaser/nfpm/v2/files"
	_ "github.com/goreleaser/nfpm/v2/ipk" // registers the format
)

const description = `Mesh routing agent
hopd finds neighbouring routers, measures the links to them, and keeps the
kernel's routes on the best paths.`

// pack returns one package of hopd.
func (r release) pack(t target, f format, b build) ([]byte, error) {
	// It may come to hold keys.
	config := r.file(r.path("packaging/hopd.hcl"), "/etc/hopd/hopd.hcl", 0o600)
	config.Type = files.TypeConfigNoReplace
	info := r.describe("hopd", t.name, description)
	info.Contents = files.Contents{
		r.file(b.binary, "/usr/sbin/hopd", 0o755), r.file(b.notices, "/usr/share/doc/hopd/third-party-notices", 0o644), config,
	}
	add := r.addOpenWrt
	if f == deb {
		add = r.addDebian
	}
	if err := add(info); err != nil {
		return nil, err
	}
	return archive(info, f)
}

func (r release) describe(name, architecture, description string) *nfpm.Info {
	info := &nfpm.Info{
		Name:        name,
		Arch:        architecture,
		Version:     r.version,
		Section:     "net",
		Priority:    "optional",
		Maintainer:  "The hopd project",
		Description: description,
		MTime:       r.time,
	}
	// These keep nfpm from translating the name.
	info.IPK.Arch, info.APK.Arch, info.Deb.Arch = architecture, architecture, architecture
	return info
}

func archive(info *nfpm.Info, f format) ([]byte, error) {
	if f == apk {
		info.Description, _, _ = strings.Cut(info.Description, "\n") // apk has one line for it
		info.APK.Scripts = nfpm.APKScripts{PreUpgrade: info.Scripts.PreInstall, PostUpgrade: info.Scripts.PostInstall}
	}
	packager, err := nfpm.Get(string(f))
	if err != nil {
		return nil, err
	}
	var packed bytes.Buffer
	if err := packager.Package(nfpm.WithDefaults(info), &packed); err != nil {
		return nil, err
	}
	if f == ipk {
		return repack(packed.Bytes())
	}
	return packed.Bytes(), nil
}

func (r release) addDebian(info *nfpm.Info) error {
	info.Depends = []string{"init-system-helpers"}
	info.Scripts = nfpm.Scripts{
		PostInstall: r.path("packaging/deb/postinst"),
		PreRemove:   r.path("packaging/deb/prerm"),
		PostRemove:  r.path("packaging/deb/postrm"),
	}
	info.Contents = append(info.Contents, r.file(r.path("systemd/hopd.service"), "/usr/lib/systemd/system/hopd.service", 0o644))

	for _, extra := range []struct{ source, destination string }{
		{"packaging/completion/hopd.bash", "/usr/share/bash-completion/completions/hopd"},
		{"docs/hopd.8", "/usr/share/man/man8/hopd.8.gz"},
		{"LICENSE", "/usr/share/doc/hopd/copyright"},
	} {
		text, err := os.ReadFile(r.path(extra.source))
		if errors.Is(err, fs.ErrNotExist) {
			continue
		} else if err != nil {
			return err
		}
		if filepath.Ext(extra.destination) == ".gz" {
			text = compress(text)
		}
		staged, err := r.stage(filepath.Base(extra.source), text)
		if err != nil {
			return err
		}
		info.Contents = append(info.Contents, r.file(staged, extra.destination, 0o644))
	}
	return nil
}

// stage writes a file with the release's time, since nfpm copies a script's time into an apk.
func (r release) stage(name string, text []byte) (string, error) {
	staged := filepath.Join(r.scratch, name)
	if err := os.WriteFile(staged, text, 0o644); err != nil {
		return "", err
	}
	return staged, os.Chtimes(staged, r.time, r.time)
}

// file takes neither mode nor time from the checkout, where they vary.
func (r release) file(source, destination string, mode fs.FileMode) *files.Content {
	return &files.Content{Source: source, Destination: destination, FileInfo: &files.ContentFileInfo{Mode: mode, MTime: r.time}}
}

func (r release) path(name string) string { return filepath.Join(r.root, name) }
