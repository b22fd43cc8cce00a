package offload

import (
	"runtime"
	"testing"
	"time"
)

func TestPacerHoldsWorkBackOnlyForClients(t *testing.T) {
	var p pacer
	now, tenth := time.Unix(1, 0), busyRate/10*runtime.GOMAXPROCS(0)
	second := func() time.Duration {
		p.delay(now, tenth)
		return p.delay(now, tenth).Round(time.Millisecond)
	}
	if wait := second(); wait != 0 {
		t.Errorf("with no client, work waits %v", wait)
	}
	if p.noteRequest(); second() != time.Second/10 {
		t.Error("after a request, work is not held to its rate")
	}
	if now = now.Add(2 * busyFor); second() != 0 {
		t.Error("work still waits when the clients have gone")
	}
}
