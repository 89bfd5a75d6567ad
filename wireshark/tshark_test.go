// Package wireshark_test checks hopd.lua with tshark, which only ever reads files here.
package wireshark_test

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"hopd/internal/testrig/labtest"
)

func TestMain(m *testing.M) { labtest.Main(m) }

// A capture is a pcap file of Ethernet frames.
type capture struct{ bytes.Buffer }

func (c *capture) words(words ...uint32) { _ = binary.Write(c, binary.BigEndian, words) }

func (c *capture) add(at time.Duration, packet []byte) {
	if c.Len() == 0 {
		c.words(0xa1b2c3d4, 2<<16|4, 0, 0, 65535, 1)
	}
	c.words(uint32(at/time.Second), uint32(at%time.Second/time.Microsecond), uint32(len(packet)), uint32(len(packet)))
	c.Write(packet)
}

var groupMAC = [6]byte{3, 'h', 'o', 'p', 'd', 0}

func ethernet(from, to [6]byte, frame []byte) []byte {
	return slices.Concat(to[:], from[:], []byte{0x88, 0xb5}, frame)
}

// tshark runs with the dissector installed as the manual says, and returns the lines of its output.
func tshark(t *testing.T, args ...string) []string {
	t.Helper()
	program, err := exec.LookPath("tshark")
	labtest.Require(t, err)
	home := t.TempDir()
	plugins := filepath.Join(home, ".local/lib/wireshark/plugins")
	labtest.Check(t, os.MkdirAll(plugins, 0o700))
	script, err := os.ReadFile("hopd.lua")
	labtest.Check(t, err)
	labtest.Check(t, os.WriteFile(filepath.Join(plugins, "hopd.lua"), script, 0o600))
	var complaints strings.Builder
	cmd := exec.CommandContext(t.Context(), program, args...)
	cmd.Env, cmd.Stderr = []string{"HOME=" + home, "LC_ALL=C.UTF-8"}, &complaints
	out, err := cmd.Output()
	if err != nil || strings.Contains(complaints.String(), "Lua") {
		t.Fatalf("tshark: %v\n%s", err, &complaints)
	}
	return strings.Split(strings.TrimSuffix(string(out), "\n"), "\n")
}

// A decoded frame has each field's values, in order. Names lack their "hopd.".
type decoded map[string][]string

func (d decoded) first(field string) string { return append(slices.Clip(d[field]), "")[0] }

var problemFields = []string{"malformed", "unknown", "extra", "_ws.lua.error", "_ws.malformed"}

func (d decoded) problems() string {
	return strings.Join(slices.DeleteFunc(slices.Clone(problemFields), func(f string) bool { return d[f] == nil }), " ")
}

func (c *capture) decode(t *testing.T, fields []string, options ...string) (frames []decoded) {
	t.Helper()
	path := filepath.Join(t.TempDir(), "mesh.pcap")
	labtest.Check(t, os.WriteFile(path, c.Bytes(), 0o600))
	fields = slices.Compact(slices.Sorted(slices.Values(slices.Concat(fields, problemFields))))
	args := append([]string{"-n", "-r", path, "-T", "fields", "-E", "aggregator=|"}, options...)
	for _, f := range fields {
		if !strings.HasPrefix(f, "_ws.") && !strings.HasPrefix(f, "ip") && !strings.HasPrefix(f, "udp.") {
			f = "hopd." + f
		}
		args = append(args, "-e", f)
	}
	for _, line := range tshark(t, args...) {
		frame := decoded{}
		for i, values := range strings.Split(line, "\t") {
			if values != "" {
				frame[fields[i]] = strings.Split(values, "|")
			}
		}
		frames = append(frames, frame)
	}
	return frames
}

// facts are what a capture must show. Each key lists fields with spaces between, and has rows of their values.
type facts map[string][]string

func (f facts) add(fields string, values ...string) {
	f[fields] = append(f[fields], strings.Join(values, " "))
}

func (f facts) fields() (all []string) {
	for key := range f {
		all = append(all, strings.Fields(key)...)
	}
	return all
}

// rows pairs the nth values of the fields in each frame. A field that occurs once goes with all.
func rows(frames []decoded, fields ...string) map[string]bool {
	found := map[string]bool{}
	for _, frame := range frames {
		for n := range frame[fields[len(fields)-1]] {
			var row []string
			for _, f := range fields {
				if values := frame[f]; len(values) > 0 {
					row = append(row, values[min(n, len(values)-1)])
				}
			}
			found[strings.Join(row, " ")] = true
		}
	}
	return found
}

func (f facts) check(t *testing.T, frames []decoded) {
	t.Helper()
	if err := f.missing(t, frames); err != nil {
		t.Error(err)
	}
}

// missing ends the test at a frame that cannot be decoded.
func (f facts) missing(t *testing.T, frames []decoded) (err error) {
	t.Helper()
	for i, frame := range frames {
		if frame.problems() != "" {
			t.Fatalf("frame %d: %s: %v", i+1, frame.problems(), frame)
		}
	}
	for key, wanted := range f {
		found := rows(frames, strings.Fields(key)...)
		for _, row := range wanted {
			if !found[row] {
				err = errors.Join(err, fmt.Errorf("no frame has %s = %s, only %.400s", key, row, sorted(found)))
			}
		}
	}
	return err
}

func sorted(set map[string]bool) string { return strings.Join(slices.Sorted(maps.Keys(set)), "; ") }
