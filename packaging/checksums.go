package main

import (
	"crypto/sha256"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
)

// writeChecksums writes a file for `sha256sum -c`.
func (r release) writeChecksums() error {
	var sums []byte
	err := r.eachOutput([]string{"*_" + r.version + "_*", "apk/*/*-" + r.version + ".apk", "Packages", "Packages.gz"}, func(name string, body []byte) error {
		sums = fmt.Appendf(sums, "%x  %s\n", sha256.Sum256(body), name)
		return nil
	})
	if err != nil {
		return err
	}
	return os.WriteFile(filepath.Join(r.out, "SHA256SUMS"), sums, 0o644)
}

// eachOutput visits the written files that match the patterns, in a fixed order.
func (r release) eachOutput(patterns []string, visit func(name string, body []byte) error) error {
	out := os.DirFS(r.out)
	for _, pattern := range patterns {
		names, err := fs.Glob(out, pattern)
		if err != nil {
			return err
		}
		for _, name := range names {
			body, err := fs.ReadFile(out, name)
			if err != nil {
				return err
			}
			if err := visit(name, body); err != nil {
				return err
			}
		}
	}
	return nil
}
