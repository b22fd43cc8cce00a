package webdav_test

import (
	"strings"
	"testing"
)

func TestFullPoolSaysWhatSnapshotsHold(t *testing.T) {
	f := newFixture(t)
	f.do(201, "PUT /one/old", strings.Repeat("x", 1<<20))
	f.do(204, "DELETE /one/old", "")
	f.wantIn(f.do(507, "PUT /one/huge", "x", "X-Expected-Entity-Length: 1000000000000").text, "the pool is full", "Snapshots hold 1.0 MiB", "torpor snapshot remove")
}
