package main

import (
	"cmp"
	"errors"
	"io/fs"
	"os"
	"os/exec"
	"strings"

	"hopd/internal/config"
)

// On OpenWrt a script of the package turns UCI into a file that hopd reads.
const (
	uciFile       = "/etc/config/hopd"
	uciGenerator  = "/usr/libexec/hopd/generate"
	generatedFile = "/var/etc/hopd.hcl"
)

// uciDecides reports whether this is OpenWrt, and hopd.hcl has nothing but
// comments. The package's scripts have the same rule, in common.sh.
func uciDecides() bool {
	if _, err := os.Stat(uciGenerator); err != nil {
		return false
	}
	text, err := os.ReadFile(config.DefaultPath)
	if err != nil {
		return errors.Is(err, fs.ErrNotExist)
	}
	for line := range strings.Lines(string(text)) {
		if line = strings.TrimLeft(line, " \t\r\n\v\f"); line != "" && line[0] != '#' {
			return false
		}
	}
	return true
}

// defaultFile is asked at each reload, so that a running agent can pass from one to the other.
func defaultFile() string {
	if _, err := os.Stat(generatedFile); err == nil && uciDecides() {
		return generatedFile
	}
	return config.DefaultPath
}

// generateFromUCI returns the script's complaints as the error, or prints them if they are only warnings.
func generateFromUCI(args ...string) error {
	output, err := exec.Command(uciGenerator, args...).CombinedOutput()
	if err != nil {
		complaints := strings.ReplaceAll("\n"+string(output), "\nhopd: ", "\n")
		return errors.New(cmp.Or(strings.TrimSpace(complaints), uciGenerator+": "+err.Error()))
	}
	_, err = os.Stderr.Write(output)
	return err
}
