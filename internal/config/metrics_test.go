package config_test

import (
	"strings"
	"testing"

	"torpor/internal/config"
)

func TestMetricsArePublicOnlyIfAsked(t *testing.T) {
	for text, want := range map[string]bool{"": false, "[metrics]": false, "[metrics]\npublic = false": false, "[metrics]\npublic = true": true} {
		if cfg, err := config.Parse(file, []byte(text+oneGear)); err != nil || cfg.Metrics.Public != want {
			t.Errorf("%q: got %+v, %v", text, cfg, err)
		}
	}
	for text, want := range map[string]string{"[metrics]\npublic = 'no'": "true or false", "[metrics]\npublik = true": `did you mean "public"`} {
		if _, err := config.Parse(file, []byte(text+oneGear)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", text, err, want)
		}
	}
}
