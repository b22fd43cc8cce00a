package alert

import (
	"context"
	"errors"
	"log/slog"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"torpor/internal/admin"
)

// A rig runs a Watcher on the fake clock. Its channels only record what they get.
type rig struct {
	*Watcher
	t    *testing.T
	stop func()

	mu            sync.Mutex
	status        admin.Status
	file, roster  []byte
	news          int
	saves         int
	full          bool
	down, hanging string
	got           map[string][]string
}

func simulate(t *testing.T, test func(*rig)) {
	synctest.Test(t, func(t *testing.T) {
		r := &rig{t: t, got: map[string][]string{}, status: admin.Status{Health: "ok", Space: admin.Space{FreeBytes: 100}}}
		for _, path := range []string{"/a", "/b"} {
			r.status.Disks = append(r.status.Disks, admin.Disk{Path: path, Role: "data", Health: "ok", Power: "standby", IdleTimeoutSeconds: 600})
		}
		r.start()
		defer func() { r.stop() }()
		r.add("hook")
		test(r)
	})
}

func (r *rig) start() {
	r.Watcher = New(Config{Box: "nas", Logger: slog.New(slog.DiscardHandler), Status: r.read, Save: r.write, Roster: r, Buckets: r})
	r.send = r.receive
	if r.file != nil {
		must(r.t, r.Load(r.file))
	}
	ctx, cancel := context.WithCancel(r.t.Context())
	var running sync.WaitGroup
	running.Go(func() { r.Run(ctx) })
	r.stop = func() { cancel(); running.Wait() }
	synctest.Wait()
}

func (r *rig) restart() { r.stop(); r.start() }

func (r *rig) read() admin.Status {
	r.mu.Lock()
	defer r.mu.Unlock()
	s := r.status
	s.Disks = slices.Clone(s.Disks)
	return s
}

func (r *rig) write(content []byte) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.full {
		return errors.New("full")
	}
	r.file, r.saves = content, r.saves+1
	return nil
}

func (r *rig) AlertChannels() ([]byte, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.roster, nil
}

func (r *rig) SetAlertChannels(content []byte, isNews bool) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.full {
		return errors.New("full")
	}
	if r.roster = content; isNews {
		r.news++
	}
	return nil
}

func (r *rig) receive(ctx context.Context, c channel, m message) error {
	r.mu.Lock()
	if c.Name == r.hanging {
		r.mu.Unlock()
		<-ctx.Done()
		return ctx.Err()
	}
	defer r.mu.Unlock()
	if c.Name == r.down {
		return errors.New("down")
	}
	r.got[c.Name] = append(r.got[c.Name], strings.TrimPrefix(m.title(), "Torpor on nas: "))
	return nil
}

func hook(name string) admin.ChannelSettings {
	return admin.ChannelSettings{Name: name, Kind: kindWebhook, URL: "http://127.0.0.1/never-dialled"}
}

func (r *rig) add(name string) {
	_, err := r.Add(hook(name))
	must(r.t, err)
	synctest.Wait()
}

func (r *rig) set(change func(a *admin.Disk)) {
	r.mu.Lock()
	defer r.mu.Unlock()
	change(&r.status.Disks[0])
}

// expect lets time pass, in which "hook" must get exactly these titles.
func (r *rig) expect(wait time.Duration, want ...string) {
	r.t.Helper()
	time.Sleep(wait)
	synctest.Wait()
	r.mu.Lock()
	defer r.mu.Unlock()
	if got := r.got["hook"]; !slices.Equal(got, want) {
		r.t.Fatalf("got %q, want %q", got, want)
	}
	delete(r.got, "hook")
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func missing(a *admin.Disk) { a.Health = "missing" }
func healthy(a *admin.Disk) { a.Health = "ok" }

func TestAlertStartsRemindsAndClearsOnce(t *testing.T) {
	simulate(t, func(r *rig) {
		r.set(func(a *admin.Disk) { a.Health, r.status.Disks[1].Health = "missing", "failed" })
		r.expect(checkInterval, "Disk /a is missing (and 1 more)")
		r.restart()
		r.expect(day - time.Minute)
		r.expect(time.Minute, "Reminder: Disk /a is missing (and 1 more)")
		r.set(func(a *admin.Disk) { a.Health, r.status.Disks[1].Health = "ok", "rebuilding" })
		r.expect(calm+checkInterval, "Resolved: Disk /a is missing")
		r.restart()
		r.expect(2 * day)
		r.set(func(*admin.Disk) { r.status.Disks[1].Health = "ok" })
		r.expect(day, "Resolved: Disk /b is not back in full service")
	})
}

func TestIdleWatcherWritesNothing(t *testing.T) {
	simulate(t, func(r *rig) {
		if r.expect(2 * day); r.saves != 1 {
			t.Errorf("%d saves, of which one was for the channel", r.saves)
		}
	})
}

func TestFlappingIsDamped(t *testing.T) {
	simulate(t, func(r *rig) {
		for range 40 {
			r.set(missing)
			time.Sleep(time.Minute)
			r.set(healthy)
			time.Sleep(20 * time.Minute)
		}
		r.expect(longCalm, "Disk /a is missing", "Resolved: Disk /a is missing", "Disk /a is missing", "Resolved: Disk /a is missing")
	})
}

func TestSpaceHasHysteresis(t *testing.T) {
	simulate(t, func(r *rig) {
		fill := func(percent int64) {
			r.set(func(*admin.Disk) {
				r.status.Space = admin.Space{StoredBytes: percent, FreeBytes: 1, DeadBytes: 99 - percent}
			})
		}
		fill(91)
		r.expect(time.Minute)
		fill(89)
		r.expect(day)
		fill(91)
		r.expect(time.Hour, "The pool is nearly full")
		fill(88)
		r.expect(2 * day)
		fill(99)
		r.expect(time.Hour, "The pool is nearly full")
		fill(96)
		r.expect(day, "Reminder: The pool is nearly full")
		fill(86)
		r.expect(time.Hour, "Resolved: The pool is nearly full")
	})
}

func TestConditions(t *testing.T) {
	for name, c := range map[string]struct {
		change func(*admin.Status, *admin.Disk)
		want   string
	}{
		"smart": {func(_ *admin.Status, a *admin.Disk) {
			a.SMART = &admin.SMART{Warnings: []admin.HealthWarning{{Kind: "pending"}}}
		}, "Disk /a has a health warning"},
		"damage": {func(s *admin.Status, _ *admin.Disk) { s.Health, s.DamagedStripes = "degraded", 1 }, "Some data is damaged beyond repair"},
		"failed": {func(s *admin.Status, _ *admin.Disk) { s.Health, s.Space = "failed", admin.Space{StoredBytes: 1} }, "The pool has failed"},
		"no room for want of a disk": {func(s *admin.Status, a *admin.Disk) {
			a.Health, s.Space = "missing", admin.Space{StoredBytes: 1}
		}, "Disk /a is missing"},
		"degraded": {func(s *admin.Status, _ *admin.Disk) { s.Health = "degraded" }, "The pool is degraded"},
		"refusal":  {func(_ *admin.Status, a *admin.Disk) { a.Power, a.PowerProblem = "active", "it still spins" }, "Disk /a can't sleep"},
		"woken":    {func(_ *admin.Status, a *admin.Disk) { a.OutsideWakes = manyWakes }, "Something keeps waking disk /a"},
		"repair": {func(s *admin.Status, _ *admin.Disk) {
			s.Finished = []admin.FinishedJob{{Kind: "scrub", Scheduled: true, Ended: time.Now(), RepairedFiles: 2}}
		}, "A scrub found damage and repaired it"},
		"loss": {func(s *admin.Status, _ *admin.Disk) {
			s.Finished = []admin.FinishedJob{{Kind: "scrub", Ended: time.Now(), LostCount: 1}}
		}, "A scrub found objects that can't be read"},
	} {
		t.Run(name, func(t *testing.T) {
			simulate(t, func(r *rig) {
				r.set(func(a *admin.Disk) { c.change(&r.status, a) })
				r.expect(time.Hour, c.want)
				r.restart()
				r.expect(time.Hour)
			})
		})
	}
}

func TestSleeplessDisk(t *testing.T) {
	simulate(t, func(r *rig) {
		r.set(func(a *admin.Disk) { a.Power, a.IdleTimeoutSeconds = "active", 0 })
		r.expect(2 * day)
		r.set(func(a *admin.Disk) { a.KeptAwake, a.IdleTimeoutSeconds = true, 600 })
		r.expect(2 * day)
		r.set(func(a *admin.Disk) { a.KeptAwake = false })
		r.expect(20 * time.Hour)
		r.set(func(a *admin.Disk) { a.KeptAwake = true }) // Awake hours only stop the count.
		r.expect(8 * time.Hour)
		r.set(func(a *admin.Disk) { a.KeptAwake = false })
		r.expect(5*time.Hour, "Disk /a has not slept for a day")
		r.restart()
		r.expect(2 * day)
		r.set(func(a *admin.Disk) { a.Power = "standby" })
		r.expect(time.Hour, "Resolved: Disk /a has not slept for a day")
	})
}

func TestUndeliveredAlertsSurviveInOrder(t *testing.T) {
	simulate(t, func(r *rig) {
		r.set(func(a *admin.Disk) { a.Health, r.down = "missing", "hook" })
		r.expect(time.Hour)
		r.set(healthy)
		r.expect(time.Hour)
		r.stop()
		r.down = ""
		r.start()
		r.expect(0, "Disk /a is missing", "Resolved: Disk /a is missing")
		r.restart()
		r.expect(day)
	})
}

func TestDeadChannelsDelayNoOtherAndAreGivenUp(t *testing.T) {
	simulate(t, func(r *rig) {
		_, err := r.Remove("hook")
		must(t, err)
		for _, name := range []string{"hanging", "down", "hook"} {
			r.add(name)
		}
		r.set(func(*admin.Disk) { r.status.Health, r.hanging, r.down = "degraded", "hanging", "down" })
		r.expect(onset+checkInterval, "The pool is degraded")
		r.expect(20 * time.Hour)
		if d := r.List().LastDelivery("down"); d.State != admin.DeliveryPending {
			t.Errorf("given up too soon: %+v", d)
		}
		r.expect(6 * time.Hour)
		if d := r.List().LastDelivery("down"); d != (admin.Delivery{Channel: "down", State: admin.DeliveryFailed, Attempts: maxAttempts, Error: "down"}) {
			t.Errorf("after a day: %+v", d)
		}
	})
}

func TestAddingAChannel(t *testing.T) {
	simulate(t, func(r *rig) {
		r.set(missing)
		r.expect(time.Minute, "Disk /a is missing")
		r.add("late")
		if r.expect(0); !slices.Equal(r.got["late"], []string{"Reminder: Disk /a is missing"}) {
			t.Errorf("a new channel got %q", r.got["late"])
		}
		r.set(func(*admin.Disk) { r.full = true })
		for _, name := range []string{"late", "unsaved"} {
			if _, err := r.Add(hook(name)); err == nil || len(r.List().Channels) != 2 {
				t.Errorf("adding %s gave %v and %v", name, err, r.List().Channels)
			}
		}
	})
}

func TestLoadTakesTheNewestSoundCopy(t *testing.T) {
	simulate(t, func(r *rig) {
		r.expect(0)
		old := r.file
		r.set(missing)
		r.expect(time.Minute, "Disk /a is missing")
		w := New(Config{})
		must(t, w.Load(r.file))
		must(t, w.Load(old))
		for _, bad := range []string{"{", `{"version":2}`, `{"version":1,"revision":9}`, `{"version":1,"revision":9,"firing":{"a":null},"cleared":{}}`} {
			if w.Load([]byte(bad)) == nil {
				t.Errorf("loaded %s", bad)
			}
		}
		if got := w.List().Firing; len(got) != 1 {
			t.Errorf("got %v", got)
		}
	})
}

func TestChannelsOutlastTheHotDisks(t *testing.T) {
	simulate(t, func(r *rig) {
		r.stop()
		r.file = nil
		r.start()
		r.set(missing)
		r.expect(time.Minute, "Disk /a is missing")
	})
}

func TestChannelsMoveOutOfAFileOfFormat1(t *testing.T) {
	const format1 = `{"version":1,"revision":7,"channels":[{"name":"hook","kind":"webhook","url":"http://127.0.0.1/s3cret"}],"firing":{},"cleared":{}}`
	simulate(t, func(r *rig) {
		// While the catalogue takes nothing, the file's channels serve, and stay in it.
		r.stop()
		r.file, r.roster, r.news, r.full = []byte(format1), nil, 0, true
		r.start()
		r.set(missing)
		r.expect(time.Minute, "Disk /a is missing")
		r.set(func(*admin.Disk) { r.full = false })
		r.expect(time.Minute)
		r.stop()
		if !strings.Contains(string(r.roster), "s3cret") || strings.Contains(string(r.file), "s3cret") || r.news > 0 {
			t.Errorf("the roster has %s, after %d wakes, and the file %s", r.roster, r.news, r.file)
		}

		// A crash, or a hot disk that was away, leaves the old file. It brings back no channel.
		r.start()
		_, err := r.Remove("hook")
		must(t, err)
		r.stop()
		r.file = []byte(format1)
		r.start()
		if r.stop(); len(r.List().Channels) > 0 || strings.Contains(string(r.file), "s3cret") {
			t.Errorf("got %v, and the file %s", r.List().Channels, r.file)
		}
	})
}

func TestFindingsOutlastARestart(t *testing.T) {
	const want = "A scrub found damage and repaired it"
	simulate(t, func(r *rig) {
		r.stop()
		r.Finished([]admin.FinishedJob{{Kind: "scrub", Ended: time.Now(), RepairedFiles: 1}})
		r.start()
		r.expect(time.Hour, want)

		jobs := []admin.FinishedJob{{Kind: "scrub", Ended: time.Now(), RepairedFiles: 1}}
		r.Finished(jobs)
		r.expect(0, want)
		r.set(func(*admin.Disk) { r.status.Finished = jobs })
		r.expect(time.Hour)
	})
}
