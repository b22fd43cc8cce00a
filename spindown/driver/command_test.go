package driver

import (
	"strings"
	"testing"
	"time"
)

func TestHungCommandTimesOut(t *testing.T) {
	set, err := NewSet(Config{Name: Command, Standby: "sleep 60", Check: "true"})
	if err != nil {
		t.Fatal(err)
	}
	c := set.Choose(t.TempDir(), nil)
	c.Driver.(*commandDriver).timeout = time.Second
	if err := c.Standby(t.Context()); err == nil || !strings.Contains(err.Error(), "no answer within 1s") {
		t.Errorf("Standby = %v", err)
	}
}
