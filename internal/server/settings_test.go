package server_test

import (
	"encoding/json"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"torpor/internal/admin"
	"torpor/internal/config"
	"torpor/internal/disk"
)

// askConsole posts a body to the console as the root key, or gets if the body is empty.
func (r running) askConsole(t *testing.T, path, body string) (code int, answer string) {
	t.Helper()
	_, access, secret := r.paste(t)
	return r.askConsoleAs(t, access, secret, path, body)
}

func (r running) askConsoleAs(t *testing.T, access, secret, path, body string) (code int, answer string) {
	t.Helper()
	method := http.MethodPost
	if body == "" {
		method = http.MethodGet
	}
	base := regexp.MustCompile(`(?i)console\W+(http://\S+)`).FindStringSubmatch(r.greeting)[1]
	req, err := http.NewRequestWithContext(t.Context(), method, base+path, strings.NewReader(body))
	must(t, err)
	req.SetBasicAuth(access, secret)
	req.Header.Set("Content-Type", "application/json")
	resp, err := http.DefaultClient.Do(req)
	must(t, err)
	defer resp.Body.Close()
	text, err := io.ReadAll(resp.Body)
	must(t, err)
	return resp.StatusCode, string(text)
}

func TestSettingsTakeEffectAndSurviveARestart(t *testing.T) {
	cfg := trial(t, trialPath(t))
	r := serve(t, cfg, nil)
	client, err := admin.Connect(t.Context(), cfg.Hot.Disks)
	must(t, err)
	set := func(body string) admin.Settings {
		t.Helper()
		var change admin.SettingsChange
		must(t, json.Unmarshal([]byte(body), &change))
		settings, err := client.SetSettings(t.Context(), change)
		must(t, err)
		return settings
	}
	want := func(watts float64, source string) {
		t.Helper()
		s, err := client.Status(t.Context())
		must(t, err)
		timeout := s.Disks[len(s.Disks)-1].IdleTimeoutSeconds
		if s.Cap.Watts != watts || s.Cap.Source != source || timeout != 5400 || s.Energy.PricePerKWh != 0 || s.Energy.Currency != "€" {
			t.Errorf("got %+v, a timeout of %g s and %g %s, want %g W from %q", s.Cap, timeout, s.Energy.PricePerKWh, s.Energy.Currency, watts, source)
		}
	}

	_, err = client.SetCap(t.Context(), 50)
	must(t, err)
	got := set(`{"idle_timeout": " 90m ", "wear_budget": 3, "quiet_hours": "Mon-Sun", "price_per_kwh": 0, "currency": "€"}`)
	if got.IdleTimeout != "1h30m" || got.WearBudget != 3 || !got.QuietNow || got.Cap != "off" || got.CapOverride == nil {
		t.Errorf("got %+v", got)
	}
	want(50, "command")
	if _, metrics := r.askConsole(t, "/metrics", ""); !regexp.MustCompile(`(?m)^torpor_modelled_saved_money -?0$`).MatchString(metrics) {
		t.Error("the metrics have the old price")
	}
	set(`{"cap": "off"}`)
	want(0, "")
	saved := set(`{"cap": "60"}`)
	want(60, "config")
	_, err = client.SetCap(t.Context(), 70)
	must(t, err)
	want(70, "command")

	must(t, r.stop())
	again, err := config.Load(cfg.Path)
	must(t, err)
	again.Listen, again.Console = cfg.Listen, cfg.Console
	serve(t, again, nil)
	client, err = admin.Connect(t.Context(), cfg.Hot.Disks)
	must(t, err)
	want(60, "config")
	if got, err := client.Settings(t.Context()); err != nil || got != saved {
		t.Errorf("got %+v, %v, want %+v", got, err, saved)
	}
}

func TestRefusedSettingsChangeNothing(t *testing.T) {
	cfg := trial(t, trialPath(t))
	r := serve(t, cfg, nil)
	state := func() string {
		text, err := os.ReadFile(cfg.Path)
		must(t, err)
		_, settings := r.askConsole(t, "/api/v1/settings", "")
		return string(text) + settings
	}
	before := state()
	refused := func(body string, want int, says string) {
		t.Helper()
		if code, answer := r.askConsole(t, "/api/v1/settings/set", body); code != want || !strings.Contains(answer, says) || state() != before {
			t.Errorf("%s: got %d %s, want %d, %q and no change", body, code, answer, want, says)
		}
	}
	refused(`{"idle_timeout": "5m", "cap": "2W"}`, 400, "must be at least")
	refused(`{"driver": "none"}`, 400, "unknown field")
	// Unlike a mode, this stops root too.
	must(t, os.MkdirAll(filepath.Join(cfg.Path+disk.TempSuffix, "obstacle"), 0o700))
	refused(`{"idle_timeout": "5m", "cap": "60W"}`, 409, "let the server's user write")
}
