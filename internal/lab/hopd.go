package lab

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"time"
)

const queryTimeout = 30 * time.Second

// Hopd runs the agent on every interface named eth*.
type Hopd struct {
	Binary    string // default: the hopd beside this program or in its ../sbin, or else on the PATH
	Algorithm string // default: the agent's
	// Extra is more HCL. It comes before the block for eth*, so its interface
	// blocks win; if it has its own block for "eth*", no other is added.
	Extra string
	// PerRouter gives HCL for one router, which comes before Extra. It may be nil.
	PerRouter func(*Router) string
}

// SocketPath names the control socket of the router's daemon.
func (r *Router) SocketPath() string { return filepath.Join(r.Dir, "control.sock") }

// ConfigPath names the configuration file of the router's daemon.
func (r *Router) ConfigPath() string { return filepath.Join(r.Dir, "daemon.conf") }

// StateDir names hopd's state directory.
func (r *Router) StateDir() string { return filepath.Join(r.Dir, "state") }

// Prepare implements Daemon.
func (h Hopd) Prepare(r *Router) ([]string, error) {
	binary, err := h.binary()
	if err != nil {
		return nil, err
	}
	return []string{binary, "run", "--config", r.ConfigPath()}, h.WriteConfig(r)
}

// WriteConfig writes the router's configuration file, as before a reload.
func (h Hopd) WriteConfig(r *Router) error {
	config := fmt.Sprintf("name = %s\nsocket = %s\nstate_dir = %s\n", quoteHCL(r.Name), quoteHCL(r.SocketPath()), quoteHCL(r.StateDir()))
	if h.Algorithm != "" {
		config += "algorithm = " + quoteHCL(h.Algorithm) + "\n"
	}
	if h.PerRouter != nil {
		config += h.PerRouter(r) + "\n"
	}
	config += h.Extra + "\n"
	if !strings.Contains(config, "on_demand") { // which only some algorithms use
		config += fmt.Sprintf("on_demand = [%q, %q]\n", Range4, Range6)
	}
	if everyEnd := `interface "eth*"`; !strings.Contains(config, everyEnd) {
		config += everyEnd + " {}\n"
	}
	return os.WriteFile(r.ConfigPath(), []byte(config), 0o600)
}

// quoteHCL also disarms the sequences that start a template.
func quoteHCL(s string) string {
	return strings.NewReplacer("${", "$${", "%{", "%%{").Replace(strconv.Quote(s))
}

// Client prepares a client command, such as "send", aimed at the router's agent.
func (h Hopd) Client(ctx context.Context, r *Router, args ...string) *Cmd {
	binary, err := h.binary()
	cmd := r.Command(ctx, binary, args...)
	cmd.Env = append(os.Environ(), "HOPD_SOCKET="+r.SocketPath())
	if err != nil {
		cmd.Err = err
	}
	return cmd
}

// Query runs a client command, such as "show", "neighbors", "--json", and
// returns its output. It gives up after 30 seconds.
func (h Hopd) Query(ctx context.Context, r *Router, args ...string) ([]byte, error) {
	ctx, cancel := context.WithTimeout(ctx, queryTimeout)
	defer cancel()
	return h.Client(ctx, r, args...).Output()
}

func (h Hopd) binary() (string, error) {
	candidates := []string{h.Binary}
	if h.Binary == "" {
		candidates = []string{"hopd"}
		if self, err := os.Executable(); err == nil {
			dir := filepath.Dir(self)
			candidates = []string{filepath.Join(dir, "hopd"), filepath.Join(dir, "..", "sbin", "hopd"), "hopd"}
		}
	}
	path, err := firstProgram(candidates...)
	if err != nil {
		return "", fmt.Errorf("%w; build hopd with make", err)
	}
	return path, nil
}

// ErrNotInstalled is wrapped by the error for a daemon that cannot be found.
var ErrNotInstalled = errors.New("not installed")

func firstProgram(candidates ...string) (string, error) {
	for _, candidate := range candidates {
		if path, err := exec.LookPath(candidate); err == nil {
			return filepath.Abs(path)
		}
	}
	return "", fmt.Errorf("%s is %w", candidates[len(candidates)-1], ErrNotInstalled)
}
