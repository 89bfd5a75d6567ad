package identity

import (
	"errors"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func dirWith(t *testing.T, name, content string) string {
	t.Helper()
	dir := t.TempDir()
	if err := os.WriteFile(filepath.Join(dir, name), []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	return dir
}

func contentOf(t *testing.T, dir, name string) string {
	t.Helper()
	raw, err := os.ReadFile(filepath.Join(dir, name))
	if err != nil {
		t.Fatal(err)
	}
	return string(raw)
}

func TestWrittenOnlyWhenNew(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "not", "yet")
	id, err := Load(dir)
	if id == 0 || err != nil {
		t.Fatalf("got %x, %v", id, err)
	}
	before, _ := os.Stat(filepath.Join(dir, fileName))
	if again, err := Load(dir); again != id || err != nil || Save(dir, id) != nil {
		t.Errorf("got %x, %v; want %x", again, err, id)
	}
	if after, _ := os.Stat(filepath.Join(dir, fileName)); !os.SameFile(before, after) {
		t.Error("the file was written again")
	}
	if err := os.RemoveAll(dir); err != nil {
		t.Fatal(err)
	}
	if other, _ := Load(dir); other == id {
		t.Error("a fresh directory gave the same ID")
	}
	if err := Save(dir, 7); err != nil || Save(dir, 0) == nil {
		t.Fatalf("saving 7 gave %v, or zero was saved", err)
	}
	if got, err := Load(dir); got != 7 || err != nil {
		t.Errorf("after Save: %x, %v", got, err)
	}
}

const versionOne = "1 hopd-id 0123456789abcdef 635b1bbb\n"

func TestVersionOneStaysReadable(t *testing.T) {
	if id, err := Load(dirWith(t, fileName, versionOne)); id != 0x0123456789abcdef || err != nil {
		t.Errorf("got %x, %v", id, err)
	}
}

func TestDamagedFilesAreKeptAside(t *testing.T) {
	for _, content := range []string{"", versionOne[:20], strings.Replace(versionOne, "89a", "88a", 1), strings.Repeat("\x00", 4096), encode(0)} {
		dir := dirWith(t, fileName, content)
		id, err := Load(dir)
		if id == 0 || err == nil || !strings.Contains(err.Error(), "identity.damaged-1") || contentOf(t, dir, "identity.damaged-1") != content {
			t.Errorf("%.40q gave %x, %v", content, id, err)
		}
		if again, err := Load(dir); again != id || err != nil {
			t.Errorf("%.40q then gave %x, %v; want %x", content, again, err, id)
		}
	}
}

func TestNewerFormatIsUntouched(t *testing.T) {
	const newer = "12 hopd-id anything at all"
	dir := dirWith(t, fileName, newer)
	id, err := Load(dir)
	if id == 0 || !errors.Is(err, errNewer) || !errors.Is(Save(dir, 7), errNewer) || contentOf(t, dir, fileName) != newer {
		t.Errorf("got %x, %v", id, err)
	}
}

func TestUnwritableDirectoryGivesASteadyID(t *testing.T) {
	if machineFacts() == "" {
		t.Skip("this machine has neither a machine ID nor a hardware address")
	}
	// Unlike permissions, this obstacle stops root too.
	dir := t.TempDir()
	if err := os.Mkdir(filepath.Join(dir, fileName+".new"), 0o700); err != nil {
		t.Fatal(err)
	}
	id, err := Load(dir)
	if again, _ := Load(dir); id == 0 || again != id || err == nil || !strings.Contains(err.Error(), "cannot save") {
		t.Errorf("got %x, then %x; %v", id, again, err)
	}
}

func TestManufacturersAddressIsPreferred(t *testing.T) {
	random, burntIn := net.HardwareAddr{2, 0, 0, 0, 0, 1}, net.HardwareAddr{0x90, 0xa2, 0xda, 0, 0, 1}
	interfaces := []net.Interface{{}, {HardwareAddr: make([]byte, 6)}, {HardwareAddr: random}, {HardwareAddr: burntIn}}
	if all, few := steadiestAddress(interfaces), steadiestAddress(interfaces[:3]); all.String() != burntIn.String() || few.String() != random.String() {
		t.Errorf("got %s and %s", all, few)
	}
}

func FuzzDecode(f *testing.F) {
	f.Add(versionOne)
	f.Add("2 hopd-id")
	f.Fuzz(func(t *testing.T, text string) {
		if id, err := decode(text); (err == nil) != (id != 0) {
			t.Errorf("got %x, %v", id, err)
		}
	})
}
