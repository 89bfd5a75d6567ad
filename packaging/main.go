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

func (r release) run(build string, architectures []string) error {
	if build == "" || r.version == "" {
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

	binaries := map[processor]string{}
	for _, t := range chosen {
		if binaries[t.processor] == "" {
			if binaries[t.processor], err = r.compile(build, t.processor); err != nil {
				return err
			}
		}
		for _, f := range t.formats {
			if err := r.write(t, f, binaries[t.processor]); err != nil {
				return fmt.Errorf("%s for %s: %w", f, t.name, err)
			}
		}
	}
	if err := r.writeFeed(); err != nil {
		return err
	}
	return r.writeChecksums()
}

// compile runs the Makefile's build command for another processor.
// The state of the checkout is left out, so that a source archive gives the same bytes.
func (r release) compile(build string, p processor) (string, error) {
	binary := filepath.Join(r.scratch, p.goarch+"-"+p.variant)
	cmd := exec.Command("sh", "-c", build+` -buildvcs=false -o "$0" ./cmd/hopd`, binary)
	cmd.Dir = r.root
	cmd.Env = append(os.Environ(), "GOOS=linux", "GOARCH="+p.goarch, p.variant)
	cmd.Stdout, cmd.Stderr = os.Stdout, os.Stderr
	if err := cmd.Run(); err != nil {
		return "", fmt.Errorf("compiling for %s: %w", p.goarch, err)
	}
	return binary, nil
}

func (r release) write(t target, f format, binary string) error {
	archive, err := r.pack(t, f, binary)
	if err != nil {
		return err
	}
	name := fmt.Sprintf("hopd_%s_%s.%s", r.version, t.name, f)
	fmt.Println(name)
	if f == ipk && t.processor.small() {
		measured, err := measure(binary, archive)
		if err != nil {
			return err
		}
		if err := measured.check(os.Stdout); err != nil {
			return err
		}
	}
	return os.WriteFile(filepath.Join(r.out, name), archive, 0o644)
}
