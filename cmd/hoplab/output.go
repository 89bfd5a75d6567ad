package main

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/spf13/pflag"
	"golang.org/x/sys/unix"
)

// outputFlags say where a command's result goes, and in which form.
type outputFlags struct {
	path string
	json bool
}

func (o *outputFlags) declare(flags *pflag.FlagSet) {
	flags.BoolVar(&o.json, "json", false, "print JSON")
	o.declareFile(flags, "write the result to `FILE`, as JSON if that ends in .json")
}

func (o *outputFlags) declareFile(flags *pflag.FlagSet, usage string) {
	flags.StringVarP(&o.path, "output", "o", "", usage)
}

func (o *outputFlags) toFile() bool { return o.path != "" && o.path != "-" }

func (o *outputFlags) wantsJSON() bool { return o.json || filepath.Ext(o.path) == ".json" }

// check finds before the work what would lose its result, or an input.
func (o *outputFlags) check(inputs ...string) error {
	if !o.toFile() {
		return nil
	}
	for _, input := range inputs {
		if sameFile(input, o.path) {
			return fmt.Errorf("%s is the input itself; choose another --output", o.path)
		}
	}
	info, err := os.Stat(o.path)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		err = unix.Access(filepath.Dir(o.path), unix.W_OK)
	case err == nil && info.IsDir():
		err = unix.EISDIR
	case err == nil:
		err = unix.Access(o.path, unix.W_OK)
	}
	if err != nil {
		return fmt.Errorf("cannot write %s: %w", o.path, err)
	}
	return nil
}

// write leaves an earlier file as it is, if the new text cannot be made.
func (o *outputFlags) write(produce func(io.Writer) error) error {
	var text bytes.Buffer
	if err := produce(&text); err != nil {
		return err
	}
	if o.toFile() {
		return os.WriteFile(o.path, text.Bytes(), 0o666)
	}
	_, err := text.WriteTo(os.Stdout)
	return err
}

// writeResult writes a result as JSON, or as text does.
func writeResult[T any](o *outputFlags, result T, text func(io.Writer) error) error {
	if !o.wantsJSON() {
		return o.write(text)
	}
	return o.write(func(out io.Writer) error {
		encoder := json.NewEncoder(out)
		encoder.SetIndent("", "  ")
		return encoder.Encode(result)
	})
}

func sameFile(a, b string) bool {
	first, errA := os.Stat(a)
	if a == "-" {
		first, errA = os.Stdin.Stat()
	}
	second, errB := os.Stat(b)
	return errA == nil && errB == nil && first.Mode().IsRegular() && os.SameFile(first, second)
}

func isTerminal(f *os.File) bool {
	_, err := unix.IoctlGetTermios(int(f.Fd()), unix.TCGETS)
	return err == nil
}
