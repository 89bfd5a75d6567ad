package config

import (
	"strings"
	"testing"
	"time"

	"hopd/internal/node/messages"
)

func TestMessages(t *testing.T) {
	c, err := load(t, "ferry = true\nmessages {\nlifetime = \"72h\"\nmax_messages = 9\nmax_bytes = 70000\nferry_hook = \"/bin/brake\"\n}")
	want := Messages{messages.Settings{Ferry: true, Lifetime: 72 * time.Hour, MaxMessages: 9, MaxBytes: 70000}, "/bin/brake"}
	if err != nil || c.Messages != want {
		t.Errorf("got %+v (%v)", c.Messages, err)
	}
	for key, value := range map[string]string{"lifetime": `"1ms"`, "max_messages": "0", "max_bytes": "100", "ferry_hook": `""`} {
		if _, err := load(t, "messages {\n"+key+" = "+value+"\n}"); err == nil || !strings.Contains(err.Error(), ":2: "+key) {
			t.Errorf("%s = %s: got %v", key, value, err)
		}
	}
}
