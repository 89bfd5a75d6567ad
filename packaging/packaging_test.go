package main

import (
	"archive/tar"
	"bytes"
	"crypto/md5"
	"crypto/sha256"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

const noiseSize = 100_000

// sample is a release from a fresh copy of the sources, with noise for a binary.
func sample(t *testing.T) (r release, binary build) {
	r = release{root: t.TempDir(), out: t.TempDir(), scratch: t.TempDir(), version: "1.2.3", time: time.Unix(1e9, 0)}
	for _, dir := range []string{"openwrt", "systemd", "packaging"} {
		if err := os.CopyFS(r.path(dir), os.DirFS("../"+dir)); err != nil {
			t.Fatal(err)
		}
	}
	noise := make([]byte, noiseSize)
	must(rand.NewChaCha8([32]byte{}).Read(noise))
	for name, body := range map[string][]byte{"hopd": noise, "notices": []byte("Copyright"), "docs/hopd.8": []byte(".TH"), "packaging/completion/hopd.bash": []byte("#")} {
		if err := os.MkdirAll(filepath.Dir(r.path(name)), 0o755); err != nil {
			t.Fatal(err)
		}
		if err := os.WriteFile(r.path(name), body, 0o644); err != nil {
			t.Fatal(err)
		}
	}
	return r, build{r.path("hopd"), r.path("notices")}
}

func named(name string) target { return must(choose([]string{name}))[0] }

func TestPackagesAreReproducible(t *testing.T) {
	first, firstBinary := sample(t)
	early := map[format][]byte{}
	for _, f := range []format{ipk, apk, deb} {
		early[f] = must(first.pack(named("x86_64"), f, firstBinary))
	}
	time.Sleep(1100 * time.Millisecond) // archives count whole seconds
	second, secondBinary := sample(t)
	for f, archive := range early {
		if !bytes.Equal(archive, must(second.pack(named("x86_64"), f, secondBinary))) {
			t.Errorf("the %s differs between two checkouts", f)
		}
	}
}

func TestIpkSuitsOldOpkg(t *testing.T) {
	r, binary := sample(t)
	outer, control, fields, err := openControl(must(r.pack(named("ar71xx"), ipk, binary)))
	if err != nil {
		t.Fatal(err)
	}
	for _, archive := range []tarball{outer, control, must(outer.open("data.tar.gz"))} {
		for _, m := range archive {
			if m.header.Format == tar.FormatPAX || !strings.HasPrefix(m.header.Name, "./") {
				t.Errorf("opkg cannot read %s in format %v", m.header.Name, m.header.Format)
			}
		}
	}
	var size int
	must(fmt.Sscanf(string(installedSize.Find(fields)), "Installed-Size: %d", &size))
	if size < noiseSize || size > noiseSize+50_000 {
		t.Errorf("Installed-Size is %d for %d incompressible bytes", size, noiseSize)
	}
	if !bytes.Contains(fields, []byte("Architecture: ar71xx\n")) {
		t.Errorf("wrong architecture:\n%s", fields)
	}
	if got := string(must(control.find("conffiles")).body); got != "/etc/config/hopd\n/etc/hopd/hopd.hcl\n" {
		t.Errorf("conffiles is %q", got)
	}
	var kibibytes int
	_, assignment, _ := strings.Cut(string(must(control.find("preinst")).body), "\nNEEDED_KIB=")
	if must(fmt.Sscan(assignment, &kibibytes)); kibibytes != (size+1023)/1024 {
		t.Errorf("preinst makes room for %d KiB, and opkg for %d bytes", kibibytes, size)
	}
	data := must(outer.open("data.tar.gz"))
	for name, mode := range map[string]int64{
		"usr/sbin/hopd-setup": 0o755, "usr/libexec/rpcd/hopd": 0o755, "usr/libexec/hopd/common.sh": 0o644,
		"etc/config/hopd": 0o600, "usr/share/doc/hopd/third-party-notices": 0o644,
	} {
		if got := must(data.find(name)).header.Mode & 0o777; got != mode {
			t.Errorf("%s has mode %o", name, got)
		}
	}
}

func TestApkHasOpenWrtsArchitectureAndUpgradeScripts(t *testing.T) {
	r, binary := sample(t)
	archive := must(unpack(must(r.pack(named("mipsel_24kc"), apk, binary))))
	if info := must(archive.find(".PKGINFO")).body; !bytes.Contains(info, []byte("arch = mipsel_24kc\n")) {
		t.Errorf("wrong architecture:\n%s", info)
	}
	for _, name := range []string{".pre-install", ".post-install", ".pre-upgrade", ".post-upgrade", ".pre-deinstall", "etc/init.d/hopd", "usr/share/doc/hopd/third-party-notices"} {
		if _, err := archive.find(name); err != nil {
			t.Error(err)
		}
	}
}

func TestFeedAndChecksums(t *testing.T) {
	r, binary := sample(t)
	for _, err := range []error{
		r.write(named("x86_64"), ipk, binary), r.write(named("aarch64_generic"), ipk, binary), r.write(named("amd64"), deb, binary),
		r.write(named("aarch64_cortex-a76"), apk, binary), r.writeFeed(), r.writeChecksums(),
	} {
		if err != nil {
			t.Fatal(err)
		}
	}
	index := string(must(os.ReadFile(filepath.Join(r.out, "Packages"))))
	archive := must(os.ReadFile(filepath.Join(r.out, "hopd_1.2.3_x86_64.ipk")))
	want := fmt.Sprintf("\nFilename: hopd_1.2.3_x86_64.ipk\nSize: %d\nMD5Sum: %x\nSHA256sum: %x\n\n", len(archive), md5.Sum(archive), sha256.Sum256(archive))
	if !strings.Contains(index, want+"Package: luci-app-hopd\n") || strings.Count(index, "\n\n") != 3 || strings.Count(index, "Package: hopd\n") != 2 {
		t.Errorf("the index is:\n%s", index)
	}

	verify := exec.Command("sh", "-c", "sha256sum -c SHA256SUMS && dpkg-deb -c *.deb")
	verify.Dir = r.out
	output := string(must(verify.Output()))
	for _, want := range []string{
		"Packages.gz: OK", "hopd_1.2.3_amd64.deb: OK", "luci-app-hopd_1.2.3_all.ipk: OK",
		"apk/aarch64_cortex-a76/hopd-1.2.3.apk: OK", "apk/aarch64_cortex-a76/luci-app-hopd-1.2.3.apk: OK",
		"man8/hopd.8.gz", "completions/hopd", "doc/hopd/third-party-notices",
	} {
		if !strings.Contains(output, want) {
			t.Errorf("no %s in the checksums and the deb's files:\n%s", want, output)
		}
	}
}

func TestNoticesCoverWhatIsLinked(t *testing.T) {
	run := func(script string) string {
		cmd := exec.Command("sh", "-c", script)
		cmd.Dir, cmd.Stderr = "..", os.Stderr
		return string(must(cmd.Output()))
	}
	notices := run("sh packaging/notices.sh")
	for module := range strings.FieldsSeq(run(`go list -deps -f '{{with .Module}}{{.Path}}{{end}}' ./cmd/hopd`)) {
		if listed := strings.Contains(notices, "\n======== "+module+"@"); listed == (module == "hopd") {
			t.Errorf("%s is listed: %t", module, listed)
		}
	}
	for _, want := range []string{"The Go Authors", "Mozilla Public License", "Apache License"} {
		if !strings.Contains(notices, want) {
			t.Errorf("the notices lack %q", want)
		}
	}
	if strings.Contains(notices, "gonum.org") {
		t.Error("the notices name what only hoplab links")
	}
}

func TestSizeLimits(t *testing.T) {
	if err := (sizes{10.5 * mebibyte, 3.5 * mebibyte, 2<<20 - 1}).check(io.Discard); err != nil {
		t.Error(err)
	}
	for what, s := range map[string]sizes{"binary": {binary: 10.5*mebibyte + 1}, "ipk": {ipk: 3.5*mebibyte + 1}, "zeroed": {zeroed: 2 << 20}} {
		if err := s.check(io.Discard); err == nil || !strings.Contains(err.Error(), what) {
			t.Errorf("too large a %s gave %v", what, err)
		}
	}
}

func TestUnknownArchitectureListsTheKnown(t *testing.T) {
	if _, err := choose([]string{"mips"}); err == nil || !strings.Contains(err.Error(), "mips_24kc") {
		t.Errorf("got %v", err)
	}
}
