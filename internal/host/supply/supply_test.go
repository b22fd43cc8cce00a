package supply_test

import (
	"context"
	"fmt"
	"log/slog"
	"math"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"torpor/internal/host/supply"
	"torpor/spindown/policy"
)

// watcher receives the caps and the warnings of a Run.
type watcher struct{ caps, warnings chan string }

func (w watcher) Write(line []byte) (int, error) {
	w.warnings <- string(line)
	return len(line), nil
}

func watch(t *testing.T, cfg supply.Config) watcher {
	t.Helper()
	must(t, cfg.Validate())
	w := watcher{make(chan string, 100), make(chan string, 100)}
	cfg.Logger = slog.New(slog.NewTextHandler(w, &slog.HandlerOptions{Level: slog.LevelWarn}))
	ctx, cancel := context.WithCancel(t.Context())
	var running sync.WaitGroup
	running.Go(func() {
		supply.Run(ctx, cfg, func(watts float64, source string) { w.caps <- fmt.Sprintf("[%v %s]", watts, source) })
	})
	t.Cleanup(func() { cancel(); running.Wait() })
	return w
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func expect(t *testing.T, from chan string, want string) {
	t.Helper()
	select {
	case got := <-from:
		if !strings.Contains(got, want) {
			t.Fatalf("got %s, want %s", got, want)
		}
	case <-time.After(time.Minute):
		t.Fatalf("got nothing, want %s", want)
	}
}

func expectNothing(t *testing.T, from chan string) {
	t.Helper()
	if len(from) > 0 {
		t.Fatalf("got %s, want nothing", <-from)
	}
}

func TestLowestCapWins(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		hours, err := policy.ParseHours(time.Now().Add(time.Hour).Format("15:04-") + time.Now().Add(2*time.Hour).Format("15:04"))
		must(t, err)
		override := new(supply.Override)
		w := watch(t, supply.Config{Cap: 50, Override: override, Schedule: []supply.Period{{Hours: hours, Cap: 30}, {Hours: hours, Cap: 40}}})
		expect(t, w.caps, "[50 config]")
		override.Set(60)
		expect(t, w.caps, "[60 command]")
		time.Sleep(time.Hour)
		expect(t, w.caps, "[30 schedule]")
		override.Set(0)
		expectNothing(t, w.caps)
		time.Sleep(time.Hour)
		expect(t, w.caps, "[0 ]")
	})
}

func TestOverrideBeforeRun(t *testing.T) {
	override := new(supply.Override)
	override.Set(60)
	expect(t, watch(t, supply.Config{Cap: 50, Override: override}).caps, "[60 command]")
}

func TestFile(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		path := filepath.Join(t.TempDir(), "cap")
		write := func(text string) {
			synctest.Wait()
			must(t, os.WriteFile(path, []byte(text), 0o600))
		}
		w := watch(t, supply.Config{File: path, Least: 23})
		expect(t, w.caps, "[0 ]")
		expect(t, w.warnings, "no such file")
		for i, c := range []struct {
			spoil func()
			want  string
		}{
			{func() { write("plenty") }, "not a power cap"},
			{func() { write("") }, "not a power cap"},
			{func() { write(strings.Repeat("1", 9999)) }, "longer than"},
			{func() { must(t, os.Remove(path)) }, "no such file"},
			{func() { must(t, os.Remove(path)); must(t, syscall.Mkfifo(path, 0o600)) }, "not a regular file"},
		} {
			write(fmt.Sprintf("%dW\n", 30+i))
			expect(t, w.caps, fmt.Sprintf("[%d file]", 30+i))
			c.spoil()
			time.Sleep(time.Minute)
			expect(t, w.warnings, c.want)
			expectNothing(t, w.warnings)
			expectNothing(t, w.caps)
		}
		must(t, os.Remove(path))
		for _, little := range []string{"0", "-150", "5"} {
			write(little)
			expect(t, w.caps, "[23 file]")
			write("off")
			expect(t, w.caps, "[0 ]")
		}
	})
}

func TestParseWatts(t *testing.T) {
	for text, want := range map[string]float64{"30": 30, " 27.5 W\n": 27.5, "40 watts": 40, "OFF": 0} {
		if got, err := supply.ParseWatts(text); err != nil || got != want {
			t.Errorf("%q: got %v, %v", text, got, err)
		}
	}
	for _, text := range []string{"", "0", "-3", "NaN", "inf", "1e9", "30kW", "3,5"} {
		if got, err := supply.ParseWatts(text); err == nil {
			t.Errorf("%q was taken for %v", text, got)
		}
	}
}

func TestValidate(t *testing.T) {
	ups := func(server, name string, watts float64) supply.Config {
		return supply.Config{UPS: supply.UPS{Server: server, Name: name, Cap: watts}}
	}
	for _, server := range []string{"localhost", "127.0.0.1:9", "::1", "[::1]", "[::1]:9"} {
		must(t, ups(server, "ups", 30).Validate())
	}
	for _, c := range []struct {
		cfg  supply.Config
		want string
	}{
		{supply.Config{Cap: math.NaN()}, "cap under [power]"},
		{supply.Config{Schedule: []supply.Period{{Cap: 30}}}, "needs both hours"},
		{ups("", "ups", 30), "server under"},
		{ups("ups@localhost", "ups", 30), "server under"},
		{ups("localhost:99999", "ups", 30), "server under"},
		{ups("localhost", "two\nlines", 30), "name under"},
		{ups("localhost", "ups", 0), "needs the cap"},
	} {
		if err := c.cfg.Validate(); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%+v: got %v, want %q", c.cfg, err, c.want)
		}
	}
}
