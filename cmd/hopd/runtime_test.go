package main

import (
	"slices"
	"testing"
)

func TestOnlyUnwrittenPagesOfFilesAreReleased(t *testing.T) {
	const smaps = `00010000-00500000 r-xp 00000000 1f:02 81 /usr/sbin/hopd
Rss:                4000 kB
Anonymous:             0 kB
00500000-00600000 r--p 004f0000 1f:02 81 /usr/sbin/hopd
Anonymous:            64 kB
00600000-00700000 rw-p 005f0000 1f:02 81 /usr/sbin/hopd
Anonymous:             0 kB
7fff7000-7fff8000 r-xp 00000000 00:00 0 [vdso]
Anonymous:             0 kB
`
	if got := cleanMappings(smaps); !slices.Equal(got, []mapping{{0x10000, 0x500000}}) {
		t.Errorf("%x", got)
	}
}
