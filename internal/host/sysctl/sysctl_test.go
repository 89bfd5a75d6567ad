package sysctl

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"golang.org/x/sys/unix"

	nt "hopd/internal/testrig/rtnltest"
)

func snapshot(t *testing.T) map[string]string {
	values := map[string]string{}
	for _, pattern := range []string{"ipv?/conf/*/*", "ipv4/ip_forward", "ipv?/fib_multipath_hash_policy"} {
		names, err := filepath.Glob("/proc/sys/net/" + pattern)
		nt.Must(t, err)
		for _, name := range names {
			if key := strings.TrimPrefix(name, "/proc/sys/net/"); managed(key) {
				text, err := os.ReadFile(name)
				nt.Must(t, err)
				values[key] = strings.TrimSpace(string(text))
			}
		}
	}
	return values
}

func host(t *testing.T, all, each int) {
	nt.Isolate(t)
	nt.Sysctl(t, "ipv4/ip_forward", "0")
	nt.Sysctl(t, "ipv6/conf/all/forwarding", "0")
	nt.Sysctl(t, "ipv4/conf/all/rp_filter", fmt.Sprint(all))
	nt.Sysctl(t, "ipv4/conf/default/rp_filter", fmt.Sprint(each))
	for _, name := range []string{"wan", "eth0.1", "mesh"} {
		nt.Veth(t, name)
	}
	// The kernel overwrites these when forwarding changes.
	nt.Sysctl(t, "ipv4/conf/all/accept_redirects", "0")
	nt.Sysctl(t, "ipv4/conf/wanp/forwarding", "1")
	nt.Sysctl(t, "ipv6/conf/wanp/forwarding", "1")
}

func prepare(s *Settings) error {
	return errors.Join(errors.Join(s.Global(true)...), errors.Join(s.Interface("eth0.1")...), errors.Join(s.Interface("mesh")...))
}

func TestSetsWhatIsNeededAndRestoresAfterACrash(t *testing.T) {
	for i := range 9 {
		all, each := i/3, i%3
		t.Run(fmt.Sprintf("rp_filter all=%d each=%d", all, each), func(t *testing.T) {
			host(t, all, each)
			before, file := snapshot(t), filepath.Join(t.TempDir(), "sysctl")
			nt.Must(t, prepare(New(file)))
			during := snapshot(t)
			for key, want := range map[string]int{
				"ipv4/ip_forward": 1, conf6("all", "forwarding"): 1, conf6("wan", "accept_ra"): 2, conf6("wanp", "accept_ra"): 1,
				"ipv4/fib_multipath_hash_policy": 1, "ipv6/fib_multipath_hash_policy": 1,
				conf4("all", "rp_filter"): 0, conf4("eth0.1", "rp_filter"): 0, conf4("mesh", "rp_filter"): 0,
				conf4("wan", "rp_filter"): max(all, each), conf4("default", "rp_filter"): max(all, each),
				conf4("all", "send_redirects"): 0, conf4("mesh", "send_redirects"): 0, conf4("wan", "send_redirects"): 1,
				conf4("mesh", "accept_redirects"): 0, conf6("mesh", "accept_redirects"): 0,
			} {
				if during[key] != fmt.Sprint(want) {
					t.Errorf("%s = %s, want %d", key, during[key], want)
				}
			}
			successor := New(file)
			nt.Must(t, prepare(successor))
			nt.Must(t, errors.Join(successor.Restore()...))
			if diff := cmp.Diff(before, snapshot(t)); diff != "" {
				t.Error(diff)
			}
			if _, err := os.Stat(file); err == nil {
				t.Error("the state file is left")
			}
		})
	}
}

func TestOperatorsLaterChoiceIsKept(t *testing.T) {
	host(t, 0, 1)
	s := New("")
	nt.Must(t, prepare(s))
	nt.Sysctl(t, conf4("mesh", "rp_filter"), "2")
	nt.Must(t, errors.Join(s.Restore()...))
	if !s.is(conf4("mesh", "rp_filter"), 2) || !s.is(conf4("eth0.1", "rp_filter"), 1) {
		t.Error(snapshot(t))
	}
}

func TestReapplyingSparesOtherMeshInterfaces(t *testing.T) {
	host(t, 0, 0)
	s := New("")
	nt.Must(t, prepare(s))
	nt.Sysctl(t, conf4("all", "rp_filter"), "1")
	nt.Must(t, errors.Join(s.Interface("mesh")...))
	if !s.is(conf4("eth0.1", "rp_filter"), 0) || !s.is(conf4("wan", "rp_filter"), 1) {
		t.Error(snapshot(t))
	}
}

func TestReadOnlySettingsAreNamed(t *testing.T) {
	host(t, 0, 1)
	nt.Sysctl(t, "ipv6/conf/all/forwarding", "1")
	nt.Must(t, unix.Unshare(unix.CLONE_NEWNS))
	nt.Must(t, unix.Mount("", "/", "", unix.MS_REC|unix.MS_PRIVATE, ""))
	nt.Must(t, unix.Mount("/proc/sys/net", "/proc/sys/net", "", unix.MS_BIND, ""))
	nt.Must(t, unix.Mount("", "/proc/sys/net", "", unix.MS_BIND|unix.MS_REMOUNT|unix.MS_RDONLY|unix.MS_NOSUID|unix.MS_NODEV|unix.MS_NOEXEC, ""))
	s := New("")
	text := fmt.Sprint(prepare(s))
	for _, want := range []string{"net.ipv4.ip_forward=1 (read-only file system)", "net.ipv4.conf.eth0/1.rp_filter=0"} {
		if !strings.Contains(text, want) {
			t.Errorf("no %q in:\n%s", want, text)
		}
	}
	if strings.Contains(text, "net.ipv6.conf.all.forwarding") {
		t.Errorf("wrote a setting that was right:\n%s", text)
	}
	nt.Must(t, errors.Join(s.Restore()...))
}

func TestOldKernelWithoutIPv6AndDamagedStateFile(t *testing.T) {
	root := t.TempDir()
	file := filepath.Join(root, "state")
	nt.Must(t, errors.Join(
		os.Mkdir(filepath.Join(root, "ipv4"), 0o700),
		os.WriteFile(filepath.Join(root, "ipv4/ip_forward"), []byte("0\n"), 0o600),
		os.WriteFile(file, []byte("hopd-sysctl 9\n"), 0o600),
	))
	s := newAt(root, file)
	if problems := s.Global(true); len(problems) != 1 || !strings.Contains(problems[0].Error(), "version") || !s.is("ipv4/ip_forward", 1) {
		t.Error(problems)
	}
	for _, name := range []string{"", "all", "..", "a/b"} {
		if len(s.Interface(name)) != 1 {
			t.Errorf("took %q for an interface", name)
		}
	}
}

func FuzzParseState(f *testing.F) {
	f.Add(stateHeader + "\nipv4/conf/eth0.1/rp_filter 1 0\n")
	f.Add(stateHeader + "\nipv4/../../forwarding 1 0\n")
	f.Fuzz(func(t *testing.T, text string) {
		changes, _ := parseState(strings.NewReader(text))
		for _, c := range changes {
			if !filepath.IsLocal(c.key) {
				t.Errorf("accepted %q", c.key)
			}
		}
	})
}
