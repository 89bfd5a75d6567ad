package main

import (
	"bytes"
	"compress/gzip"
	"crypto/md5"
	"crypto/sha256"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
)

var (
	installedSize = regexp.MustCompile(`(?m)^Installed-Size: \d+$`)
	packageName   = regexp.MustCompile(`(?m)^Package: .*\n`)
)

// repack compresses an ipk better than nfpm does, and replaces its KiB by the bytes that opkg compares with the free flash.
func repack(archive []byte) ([]byte, error) {
	outer, control, fields, err := openControl(archive)
	if err != nil {
		return nil, err
	}
	data, err := outer.open("data.tar.gz")
	if err != nil {
		return nil, err
	}
	size := 0
	for _, m := range data {
		size += flashNeeded(m.body)
	}
	fields = installedSize.ReplaceAll(fields, fmt.Appendf(nil, "Installed-Size: %d", size))
	if err := control.replace("control", fields); err != nil {
		return nil, err
	}
	for name, inner := range map[string]tarball{"control.tar.gz": control, "data.tar.gz": data} {
		packed, err := inner.pack()
		if err == nil {
			err = outer.replace(name, packed)
		}
		if err != nil {
			return nil, err
		}
	}
	return outer.pack()
}

// flashNeeded estimates what a file takes on JFFS2, which compresses page by page.
// Its plain size would have opkg refuse a Yun that has room for it.
func flashNeeded(file []byte) (size int) {
	const pageSize, nodeHeader = 4096, 68
	var packed bytes.Buffer
	writer := gzip.NewWriter(&packed)
	for page := range slices.Chunk(file, pageSize) {
		packed.Reset()
		writer.Reset(&packed)
		// Writing to memory cannot fail.
		_, _ = writer.Write(page)
		_ = writer.Close()
		size += nodeHeader + min(len(page), packed.Len())
	}
	return size
}

// openControl unpacks an ipk as far as the fields of its control file.
func openControl(archive []byte) (outer, control tarball, fields []byte, err error) {
	if outer, err = unpack(archive); err != nil {
		return nil, nil, nil, err
	}
	if control, err = outer.open("control.tar.gz"); err != nil {
		return nil, nil, nil, err
	}
	m, err := control.find("control")
	if err != nil {
		return nil, nil, nil, err
	}
	return outer, control, m.body, nil
}

// writeFeed indexes this version's ipks, those of earlier runs included.
func (r release) writeFeed() error {
	var index []byte
	err := r.eachOutput([]string{"*_" + r.version + "_*.ipk"}, func(name string, archive []byte) error {
		_, _, fields, err := openControl(archive)
		if err != nil {
			return fmt.Errorf("%s: %w", name, err)
		}
		// Package goes first, as tools that split an index expect. Old opkg checks the MD5, newer the SHA-256.
		first := packageName.Find(fields)
		index = fmt.Appendf(index, "%s%s\nFilename: %s\nSize: %d\nMD5Sum: %x\nSHA256sum: %x\n\n",
			first, bytes.TrimSpace(bytes.Replace(fields, first, nil, 1)),
			name, len(archive), md5.Sum(archive), sha256.Sum256(archive))
		return nil
	})
	if err != nil || index == nil {
		return err
	}
	if err := os.WriteFile(filepath.Join(r.out, "Packages"), index, 0o644); err != nil {
		return err
	}
	return os.WriteFile(filepath.Join(r.out, "Packages.gz"), compress(index), 0o644)
}
