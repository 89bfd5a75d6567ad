package logging

import (
	"cmp"
	"fmt"
	"os"
	"strings"
	"time"
)

const (
	identifier     = "hopd"
	facilityDaemon = 3
	maxJournalKey  = 64
)

func streamFormat(r record) []byte {
	return fmt.Appendf(nil, "%s %s: %s\n", r.at.Format("2006-01-02 15:04:05.000"), cmp.Or(r.Level, Info), r.Message)
}

// syslogFormat is what syslog(3) sends: no host name, and a time stamp of fixed
// width, which OpenWrt's logd skips by counting bytes.
func syslogFormat(r record) []byte {
	return fmt.Appendf(nil, "<%d>%s %s[%d]: %s", facilityDaemon<<3|severity(r.Level), r.at.Format(time.Stamp), identifier, os.Getpid(), r.Message)
}

// journalFormat is the journal's native protocol. No value holds a newline by
// now, so its simple form is enough.
func journalFormat(r record) []byte {
	out := fmt.Appendf(nil, "MESSAGE=%s\nPRIORITY=%d\nSYSLOG_FACILITY=%d\nSYSLOG_IDENTIFIER=%s\n", r.Message, severity(r.Level), facilityDaemon, identifier)
	if r.Kind != "" {
		out = fmt.Appendf(out, "EVENT=%s\n", r.Kind)
	}
	for _, f := range r.Fields {
		out = fmt.Appendf(out, "%s=%s\n", journalKey(f.Key), f.Value)
	}
	return out
}

// journalKey turns key into a name that the journal accepts and that does not
// replace one of the fields above.
func journalKey(key string) string {
	key = strings.Map(func(r rune) rune {
		if 'A' <= r && r <= 'Z' || '0' <= r && r <= '9' {
			return r
		}
		return '_'
	}, strings.ToUpper(key))
	taken := key == "MESSAGE" || key == "PRIORITY" || key == "EVENT" || strings.HasPrefix(key, "SYSLOG_")
	if taken || key == "" || key[0] < 'A' || key[0] > 'Z' {
		key = "HOPD_" + key
	}
	return key[:min(len(key), maxJournalKey)]
}
