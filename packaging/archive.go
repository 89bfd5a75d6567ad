package main

import (
	"archive/tar"
	"bytes"
	"errors"
	"fmt"
	"io"
	"path"

	"github.com/klauspost/compress/gzip" // packs the MIPS binary 16 KB smaller than the standard one
)

// tarball is a gzipped tar, unpacked in memory.
type tarball []*member

type member struct {
	header *tar.Header
	body   []byte
}

func unpack(archive []byte) (tarball, error) {
	plain, err := gzip.NewReader(bytes.NewReader(archive))
	if err != nil {
		return nil, err
	}
	var members tarball
	for reader := tar.NewReader(plain); ; {
		header, err := reader.Next()
		if errors.Is(err, io.EOF) {
			return members, nil
		} else if err != nil {
			return nil, err
		}
		body, err := io.ReadAll(reader)
		if err != nil {
			return nil, err
		}
		members = append(members, &member{header, body})
	}
}

func (t tarball) find(name string) (*member, error) {
	for _, m := range t {
		if path.Clean(m.header.Name) == name {
			return m, nil
		}
	}
	return nil, fmt.Errorf("the archive has no %s", name)
}

// open unpacks a member that is itself a gzipped tar.
func (t tarball) open(name string) (tarball, error) {
	m, err := t.find(name)
	if err != nil {
		return nil, err
	}
	return unpack(m.body)
}

func (t tarball) replace(name string, body []byte) error {
	m, err := t.find(name)
	if err == nil {
		m.body, m.header.Size = body, int64(len(body))
	}
	return err
}

func (t tarball) pack() ([]byte, error) {
	var plain bytes.Buffer
	writer := tar.NewWriter(&plain)
	for _, m := range t {
		m.header.Format = tar.FormatGNU // opkg cannot read PAX headers
		if err := writer.WriteHeader(m.header); err != nil {
			return nil, err
		}
		if _, err := writer.Write(m.body); err != nil {
			return nil, err
		}
	}
	err := writer.Close()
	return compress(plain.Bytes()), err
}

func compress(plain []byte) []byte {
	var packed bytes.Buffer
	// The level is valid, and writing to memory cannot fail.
	writer, _ := gzip.NewWriterLevel(&packed, gzip.BestCompression)
	_, _ = writer.Write(plain)
	_ = writer.Close()
	return packed.Bytes()
}
