package rules_test

import (
	"fmt"
	"testing"
	"time"

	"torpor/offload/rules"
)

func TestOnlyPlayersAreReadAhead(t *testing.T) {
	const kib, mib, spinUp = 1 << 10, 1 << 20, 10 * time.Second
	type read struct {
		offset, length int64
		takes          time.Duration
	}
	inOrder := func(n, length int64, takes time.Duration) (reads []read) {
		for i := range n {
			reads = append(reads, read{i * length, length, takes})
		}
		return reads
	}
	probe := func(size int64) []read {
		reads := append(inOrder(20, 256*kib, 20*time.Millisecond), read{size - 64*kib, 64 * kib, spinUp}, read{0, 64 * kib, time.Second})
		reads[0].takes, reads[4].takes = spinUp, spinUp
		return reads
	}
	for _, c := range []struct {
		client string
		size   int64
		reads  []read
		ahead  bool
	}{
		{"a scan of films that waits for two disks", 4096 * mib, probe(4096 * mib), false},
		{"a scan of tracks", 8 * mib, probe(8 * mib), false},
		{"thumbnails", 4 * mib, inOrder(1, 64*kib, time.Second), false},
		{"a download", 1024 * mib, inOrder(1024, mib, 10*time.Millisecond), false},
		{"a film", 4096 * mib, inOrder(4, mib, time.Second), true},
		{"a slideshow", 4 * mib, inOrder(1, 4*mib, 5*time.Second), true},
	} {
		var streams rules.Streams
		var ahead bool
		now := time.Unix(1e9, 0)
		for file := range 10 {
			for _, r := range c.reads {
				request := rules.Read{Name: fmt.Sprint("media/", file), Offset: r.offset, Length: r.length, Size: c.size}
				_, step := streams.Note(now, request, func(string) bool { return true })
				ahead, now = ahead || step != nil, now.Add(r.takes)
			}
		}
		if ahead != c.ahead {
			t.Errorf("%s: read ahead %t, want %t", c.client, ahead, c.ahead)
		}
	}
}
