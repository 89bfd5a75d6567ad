// Command packaging builds hopd's packages, their checksums and the opkg feed.
// It is run by `make dist`, and is a module of its own to keep nfpm out of hopd's.
package main

import (
	"errors"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"time"
)

// release is what all the packages of one run share.
type release struct {
	root    string // the repository
	out     string
	scratch string
	version string
	time    time.Time
}

func main() {
	var r release
	flag.StringVar(&r.root, "root", "..", "the repository")
	flag.StringVar(&r.out, "out", "../dist", "where to write")
	flag.StringVar(&r.version, "version", "", "the release's number")
	seconds := flag.Int64("time", 1, "the time of every file, in seconds since 1970")
	flag.Parse()
	r.time = time.Unix(*seconds, 0).UTC()
	if err := r.run(os.Getenv("HOPD_BUILD"), flag.Args()); err != nil {
		fmt.Fprintln(os.Stderr, "packaging:", err)
		os.Exit(1)
	}
}

func (r release) run(command string, architectures []string) error {
	if command == "" || r.version == "" {
		return errors.New("HOPD_BUILD or -version is missing; run `make dist`, which sets both")
	}
	chosen, err := choose(architectures)
	if err != nil {
		return err
	}
	if err := os.MkdirAll(r.out, 0o755); err != nil {
		return err
	}
	if r.scratch, err = os.MkdirTemp("", "hopd-dist"); err != nil {
		return err
	}
	defer os.RemoveAll(r.scratch)

	builds := map[processor]build{}
	for _, t := range chosen {
		if _, done := builds[t.processor]; !done {
			if builds[t.processor], err = r.compile(command, t.processor); err != nil {
				return err
			}
		}
		for _, f := range t.formats {
			if err := r.write(t, f, builds[t.processor]); err != nil {
				return fmt.Errorf("%s for %s: %w", f, t.name, err)
			}
		}
	}
	if err := r.writeFeed(); err != nil {
		return err
	}
	return r.writeChecksums()
}

// build holds the paths of what is made once for each processor.
type build struct{ binary, notices string }

// compile runs the Makefile's build command for another processor.
// The state of the checkout is left out, so that a source archive gives the same bytes.
func (r release) compile(command string, p processor) (build, error) {
	binary := filepath.Join(r.scratch, p.goarch+"-"+p.variant)
	b := build{binary, binary + ".notices"}
	cmd := exec.Command("sh", "-c", command+` -buildvcs=false -o "$0" ./cmd/hopd && sh packaging/notices.sh >"$1"`, b.binary, b.notices)
	cmd.Dir = r.root
	cmd.Env = append(os.Environ(), "GOOS=linux", "GOARCH="+p.goarch, p.variant)
	cmd.Stdout, cmd.Stderr = os.Stdout, os.Stderr
	if err := cmd.Run(); err != nil {
		return b, fmt.Errorf("compiling for %s: %w", p.goarch, err)
	}
	return b, nil
}

// write saves hopd's package, and for OpenWrt that of its web pages.
func (r release) write(t target, f format, b build) error {
	packed, err := r.pack(t, f, b)
	if err != nil {
		return err
	}
	if f == ipk && t.processor.small() {
		measured, err := measure(b.binary, packed)
		if err != nil {
			return err
		}
		if err := measured.check(os.Stdout); err != nil {
			return err
		}
	}
	if err := r.save("hopd", t.name, f, packed); err != nil || f == deb {
		return err
	}
	if packed, err = r.packLuCI(f); err != nil {
		return err
	}
	if f == ipk {
		return r.save(luciName, "all", f, packed)
	}
	return r.save(luciName, t.name, f, packed)
}

func (r release) save(name, architecture string, f format, packed []byte) error {
	path := fmt.Sprintf("%s_%s_%s.%s", name, r.version, architecture, f)
	if f == apk {
		// An index finds a package only beside itself, and under this name.
		path = fmt.Sprintf("apk/%s/%s-%s.apk", architecture, name, r.version)
	}
	fmt.Println(path)
	path = filepath.Join(r.out, path)
	if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
		return err
	}
	return os.WriteFile(path, packed, 0o644)
}
