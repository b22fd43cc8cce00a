package clock_test

import (
	"testing"
	"testing/synctest"
	"time"

	"torpor/internal/clock"
	"torpor/internal/clock/fakeclock"
)

const (
	day  = 24 * time.Hour
	year = 365 * day
)

type box struct {
	*fakeclock.Machine
	t     *testing.T
	clock *clock.Clock
}

// restart stops the server for a while, and with reboot the machine too.
func (b *box) restart(down time.Duration, reboot bool) {
	saved, err := b.clock.Save()
	if err != nil {
		b.t.Fatal(err)
	}
	if time.Sleep(down); reboot {
		b.Reboot()
	}
	if b.clock, err = clock.Restore(b, saved); err != nil {
		b.t.Fatal(err)
	}
}

func (b *box) run(d time.Duration) {
	b.clock.Now()
	time.Sleep(d)
}

func TestProof(t *testing.T) {
	for name, c := range map[string]struct {
		events func(*box)
		// The ends of the span, from the true time.
		earliest, latest time.Duration
	}{
		"a steady clock":        {events: func(b *box) { b.run(year) }},
		"a restart in one boot": {events: func(b *box) { b.restart(30*day, false) }},
		"a jump ahead":          {func(b *box) { b.Set(5 * year); b.run(2 * day) }, 0, 5 * year},
		"a jump back":           {func(b *box) { b.Set(-20 * year); b.run(2 * day) }, -20 * year, 0},
		"a jump that lasts":     {func(b *box) { b.Set(5 * year); b.run(3 * day) }, 5 * year, 5 * year},
		"a boot ahead":          {func(b *box) { b.Set(5 * year); b.restart(0, true); b.run(3 * time.Second) }, 0, 5 * year},
		"a boot ahead, and a right one": {events: func(b *box) {
			b.Set(5 * year)
			b.restart(0, true)
			b.run(3 * time.Second)
			b.Set(0)
			b.restart(0, true)
		}},
		"two jumps do not add up to a proof": {func(b *box) {
			b.Set(5 * year)
			b.run(2 * day)
			b.Set(0)
			b.run(time.Second)
			b.Set(5 * year)
			b.run(2 * day)
		}, 0, 5 * year},
		"a small jump does not prove a large one": {func(b *box) {
			b.Set(time.Hour)
			b.run(30 * time.Minute)
			b.Set(5 * year)
			b.run(time.Hour)
		}, time.Hour, 5 * year},
		"a month switched off":          {func(b *box) { b.restart(30*day, true); b.run(day) }, -30 * day, 0},
		"a month off, and three days":   {events: func(b *box) { b.restart(30*day, true); b.run(3 * day) }},
		"a month off, and a timeserver": {events: func(b *box) { b.restart(30*day, true); b.Synchronise() }},
		"an hour off, and an hour on":   {events: func(b *box) { b.restart(time.Hour, true); b.run(time.Hour) }},
		"a proof goes on after a night off": {func(b *box) {
			b.restart(30*day, true)
			b.run(2 * day)
			b.restart(8*time.Hour, true)
			b.run(day)
		}, -8 * time.Hour, 0},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				b := &box{Machine: fakeclock.New(), t: t}
				b.clock = clock.New(b, time.Now())
				c.events(b)
				span := b.clock.Now()
				if earliest, latest := time.Until(span.Earliest), time.Until(span.Latest); earliest != c.earliest || latest != c.latest {
					t.Errorf("the span is %v to %v from the true time, want %v to %v", earliest, latest, c.earliest, c.latest)
				}
				if warned := len(b.clock.Warnings()) > 0; warned != (c.latest-c.earliest >= day) {
					t.Errorf("warnings: %q", b.clock.Warnings())
				}
			})
		})
	}
}

func TestSystemClockOutlastsARestart(t *testing.T) {
	first := clock.System()
	saved, err := clock.New(first, time.Now()).Save()
	if err != nil {
		t.Fatal(err)
	}
	second := clock.System()
	if first.Boot() == "" || first.Boot() != second.Boot() {
		t.Errorf("one boot is called %q and %q", first.Boot(), second.Boot())
	}
	c, err := clock.Restore(second, saved)
	if err != nil {
		t.Fatal(err)
	}
	if span := c.Now(); !span.Earliest.Equal(span.Latest) {
		t.Errorf("a restart left the time in doubt: %v", span)
	}
}
