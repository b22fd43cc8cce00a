package config_test

import (
	"strings"
	"testing"
	"time"

	"torpor/internal/config"
	"torpor/spindown"
)

func TestSelfTestPeriods(t *testing.T) {
	cfg, err := config.Parse(file, []byte(least+"[power]\nshort_self_test = \"off\"\nlong_self_test = \"30d\"\n"))
	if want := (spindown.SelfTests{Long: 30 * 24 * time.Hour}); err != nil || cfg.Power.SelfTests != want {
		t.Errorf("got %+v, %v; want %+v", cfg, err, want)
	}
	for period, want := range map[string]string{"1m": "under a day", "0s": "under a day", "weekly": "not a duration"} {
		if _, err := config.Parse(file, []byte(least+"[power]\nshort_self_test = \""+period+"\"\n")); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", period, err, want)
		}
	}
}
