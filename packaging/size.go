package main

import (
	"debug/elf"
	"errors"
	"fmt"
	"io"
	"os"
)

const mebibyte = 1 << 20

// sizes are what must fit a router with 64 MB of RAM and 7 MB of free flash.
type sizes struct{ binary, ipk, zeroed int64 }

func measure(binary string, archive []byte) (sizes, error) {
	info, err := os.Stat(binary)
	if err != nil {
		return sizes{}, err
	}
	program, err := elf.Open(binary)
	if err != nil {
		return sizes{}, err
	}
	defer program.Close()
	s := sizes{binary: info.Size(), ipk: int64(len(archive))}
	for _, segment := range program.Progs {
		if segment.Type == elf.PT_LOAD {
			s.zeroed += int64(segment.Memsz - segment.Filesz)
		}
	}
	return s, nil
}

// check reports each size, and fails for those beyond their limit.
func (s sizes) check(report io.Writer) error {
	var excesses []error
	for _, c := range []struct {
		what        string
		size, limit int64
		advice      string
	}{
		{"binary", s.binary, 10.5 * mebibyte, "look for a new dependency, such as net/http"},
		{"ipk", s.ipk, 3.5 * mebibyte, "look for a new dependency or embedded file"},
		{"zeroed segment", s.zeroed, 2*mebibyte - 1, "build with GOFIPS140=v1.0.0, and look for large global arrays"},
	} {
		fmt.Fprintf(report, "  %-14s %5.2f of %.1f MiB\n", c.what, float64(c.size)/mebibyte, float64(c.limit)/mebibyte)
		if c.size > c.limit {
			excesses = append(excesses, fmt.Errorf("the %s is %d bytes over its limit; %s", c.what, c.size-c.limit, c.advice))
		}
	}
	return errors.Join(excesses...)
}
