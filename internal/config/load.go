package config

import (
	"fmt"
	"path/filepath"
	"strings"
	"time"
	"unicode"

	"hopd/internal/base/units"
	"hopd/internal/config/hclfile"
)

// maxSocketPath is the size of sun_path, less its terminating zero.
const maxSocketPath = 107

// Load reads the file at path, in which algorithm may be any of algorithms. The
// error has one "file:line: cause" line for each mistake, and matches
// fs.ErrNotExist only if path itself is missing.
func Load(path string, algorithms []Algorithm) (Config, error) {
	file, err := hclfile.Load(path)
	if err != nil {
		return Config{}, err
	}
	return decode(file, algorithms, folder(filepath.Dir(path)))
}

// Parse is Load for text that is not in a file. Errors call it name, and relative paths start at dir.
func Parse(name string, text []byte, dir string, algorithms []Algorithm) (Config, error) {
	file, err := hclfile.Parse(name, text)
	if err != nil {
		return Config{}, err
	}
	return decode(file, algorithms, folder(dir))
}

// SocketIn returns the socket that a file names, if any, whatever mistakes its other settings have.
func SocketIn(path string) (socket string) {
	if file, err := hclfile.Load(path); err == nil {
		hclfile.Set(file.Root(), "socket", &socket, folder(filepath.Dir(path)).parseSocket)
	}
	return socket
}

func decode(file *hclfile.File, algorithms []Algorithm, dir folder) (Config, error) {
	c, root := Default(), file.Root()
	hclfile.Set(root, "name", &c.Name, parseName)
	c.decodeOnDemand(root)
	c.decodeAlgorithm(root, algorithms, dir)
	hclfile.Set(root, "socket", &c.Socket, dir.parseSocket)
	hclfile.Set(root, "socket_group", &c.SocketGroup, hclfile.Text)
	hclfile.Set(root, "state_dir", &c.StateDir, dir.parsePath)
	c.decodeAnnounce(root)
	relay := true
	hclfile.Set(root, "relay", &relay, hclfile.Bool)
	c.NoRelay = !relay
	c.decodeTimers(root)
	c.Messages.decode(root, dir)
	c.decodeInterfaces(root)
	c.decodeKeys(root, dir)
	c.Kernel.decode(root.Single("kernel"))
	c.decodePolicy(root)
	c.decodeGateways(root)
	c.Log.decode(root.Single("log"))
	if err := file.Err(); err != nil {
		return Config{}, err
	}
	c.listing = list(file, c.Algorithm, algorithms)
	return c, nil
}

func (c *Config) decodeTimers(root *hclfile.Block) {
	helloKnown := hclfile.Set(root, "hello_interval", &c.HelloInterval, hclfile.Duration(50*time.Millisecond, time.Minute)) ||
		!root.Has("hello_interval")
	c.DeadTime = defaultDeadTime(c.HelloInterval)
	hclfile.Set(root, "dead_time", &c.DeadTime, hclfile.Duration(100*time.Millisecond, 10*time.Minute))
	if least := 2 * c.HelloInterval; helloKnown && c.DeadTime < least {
		root.Errorf("dead_time", "dead_time: one lost hello would drop a neighbour; give at least %s, or lower hello_interval from %s",
			units.FormatDuration(least), units.FormatDuration(c.HelloInterval))
	}
	hclfile.Set(root, "probe_interval", &c.ProbeInterval, hclfile.Duration(10*time.Millisecond, 5*time.Second))
	hclfile.Set(root, "fast_failover", &c.FastFailover, hclfile.Bool)
}

// folder holds the configuration file. Relative paths start there, since a
// daemon's working directory is anyone's guess.
type folder string

func (dir folder) parsePath(text string) (string, error) {
	if _, err := hclfile.Text(text); err != nil {
		return "", err
	}
	if strings.ContainsFunc(text, unicode.IsControl) {
		return "", fmt.Errorf("%q has a control character; separate folders with /", text)
	}
	if filepath.IsAbs(text) {
		return text, nil
	}
	return filepath.Join(string(dir), text), nil
}

func (dir folder) parseSocket(text string) (string, error) {
	path, err := dir.parsePath(text)
	switch {
	case strings.HasPrefix(text, "@") || strings.HasPrefix(path, "@"):
		return "", fmt.Errorf("%q is an abstract socket, which every user could reach; give a path", text)
	case len(path) > maxSocketPath:
		return "", fmt.Errorf("the path has %d bytes, and a Unix socket allows %d; choose a shorter one", len(path), maxSocketPath)
	}
	return path, err
}
