package sysctl

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"hopd/internal/base/textfile"
)

// The state file is this line, then "key original wanted" for each change.
const stateHeader = "hopd-sysctl 1"

const (
	maxChanges   = 4096
	maxStateSize = 128 * maxChanges
)

func (s *Settings) load() {
	file, err := os.Open(s.stateFile)
	if errors.Is(err, fs.ErrNotExist) {
		return
	}
	if err == nil {
		defer file.Close()
		s.changes, err = parseState(file)
	}
	if err != nil {
		s.problems = append(s.problems, fmt.Errorf("cannot use %s (%w); kernel settings changed by an earlier run will not be restored", s.stateFile, cause(err)))
	}
}

func parseState(r io.Reader) ([]change, error) {
	lines := bufio.NewScanner(io.LimitReader(r, maxStateSize))
	if !lines.Scan() || lines.Text() != stateHeader {
		return nil, errors.New("unknown format or version")
	}
	var changes []change
	for lines.Scan() {
		var c change
		_, err := fmt.Sscanf(lines.Text(), "%s %d %d", &c.key, &c.original, &c.wanted)
		if err != nil || !managed(c.key) || len(changes) == maxChanges {
			return nil, fmt.Errorf("line %d is damaged", len(changes)+2)
		}
		changes = append(changes, c)
	}
	return changes, lines.Err()
}

// managed keeps a damaged file from steering writes to other settings.
func managed(key string) bool {
	if key != filepath.Clean(key) || !strings.HasPrefix(key, "ipv4/") && !strings.HasPrefix(key, "ipv6/") {
		return false
	}
	switch filepath.Base(key) {
	case "ip_forward", "forwarding", "accept_ra", "rp_filter", "send_redirects", "accept_redirects", "fib_multipath_hash_policy", "fib_multipath_hash_fields":
		return true
	}
	return false
}

func (s *Settings) save() {
	if s.stateFile == "" {
		return
	}
	text := []byte(stateHeader + "\n")
	for _, c := range s.changes {
		text = fmt.Appendln(text, c.key, c.original, c.wanted)
	}
	err := textfile.Replace(s.stateFile, text, 0o600)
	if err != nil && !s.unsaved {
		s.problems = append(s.problems, fmt.Errorf("cannot write %s (%w); kernel settings will not be restored after a crash", s.stateFile, cause(err)))
	}
	s.unsaved = err != nil
}
