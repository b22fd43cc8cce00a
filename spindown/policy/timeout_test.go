package policy

import (
	"encoding/json"
	"math/rand/v2"
	"slices"
	"testing"
	"time"
)

const oneDay = 24 * time.Hour

type arrival struct {
	at   time.Duration
	disk int
}

// sessions makes a fortnight's reads of two disks. Sessions start at random, and have so many reads so far apart, on average.
func sessions(aDay, reads float64, apart time.Duration) (list []arrival) {
	random := rand.New(rand.NewPCG(1, 2))
	for range int(14 * aDay) {
		at := time.Duration(random.Int64N(int64(14 * oneDay)))
		for more := true; more; more = random.Float64() > 1/reads {
			list = append(list, arrival{at, random.IntN(2)})
			at += time.Duration(random.ExpFloat64() * float64(apart))
		}
	}
	slices.SortFunc(list, func(a, b arrival) int { return int(a.at - b.at) })
	return list
}

// outcome has the mean draw above standby, the spin-ups a day of the busier disk, and the reads that waited.
type outcome struct {
	watts, spinUps float64
	waits          int
}

func replay(t *testing.T, cfg Config, reads []arrival) (o outcome) {
	cfg.Schedule.Location = time.UTC
	b := newBench(t, cfg, 2)
	start := b.clock
	for _, r := range reads {
		b.pass(max(start.Add(r.at).Sub(b.clock), 0))
		if b.visit(r.disk, CauseRead) > 0 {
			o.waits++
		}
		b.Read(b.clock, r.disk, 1)
	}
	span := b.clock.Sub(start)
	o.watts = b.Energy(b.clock).Joules/span.Seconds() - 2*b.cfg.Model.StandbyWatts
	o.spinUps = float64(max(b.disks[0].SpinUps, b.disks[1].SpinUps)) * float64(oneDay) / float64(span)
	return o
}

var predicting = Config{Schedule: ScheduleConfig{Predict: true}}

func TestTimeoutCostsNoMoreThanThePlainOne(t *testing.T) {
	for name, c := range map[string]struct {
		reads          []arrival
		share, spinUps float64 // the most of the plain timeout's energy, and the most a day
	}{
		"a few bursts":      {sessions(3, 20, time.Second), 0.4, 4},
		"slow sessions":     {sessions(5, 10, 4*time.Minute), 1.02, 12},
		"lone reads":        {sessions(50, 1, 0), 0.4, ratedSpinUps},
		"near the rating":   {sessions(60, 1, 0), 0.9, ratedSpinUps},
		"the worst rate":    {sessions(288, 1, 0), 1.02, maxSpinUps},
		"busy, in flurries": {sessions(40, 6, 5*time.Minute), 1.02, maxSpinUps},
	} {
		plain := replay(t, Config{IdleTimeout: 10 * time.Minute}, c.reads)
		for _, cfg := range []Config{{}, predicting} {
			if got := replay(t, cfg, c.reads); got.watts > c.share*plain.watts || got.spinUps > c.spinUps {
				t.Errorf("%s, predict %t: %+v, and with the plain timeout %+v", name, cfg.Schedule.Predict, got, plain)
			}
		}
	}
}

func TestPredictionTellsALoneReadFromASession(t *testing.T) {
	reads := append(sessions(2, 30, 3*time.Minute), sessions(25, 1, 0)[28:]...)
	slices.SortFunc(reads, func(a, b arrival) int { return int(a.at - b.at) })
	if with, without := replay(t, predicting, reads), replay(t, Config{}, reads); with.watts > 0.95*without.watts || with.spinUps > ratedSpinUps {
		t.Errorf("%+v with prediction, and %+v without", with, without)
	}
}

func TestTimeoutAfterUpkeep(t *testing.T) {
	b := newBench(t, Config{}, 1)
	idles := func(cause Cause, gap time.Duration) time.Duration {
		b.visit(0, cause)
		timeout := b.Timeout(b.clock, 0)
		b.pass(gap)
		return timeout
	}
	b.visit(0, CauseRead)
	b.pass(2 * time.Minute)
	if got := idles(CauseReclaim, oneDay); got != 8*time.Minute {
		t.Errorf("a reclaim two minutes after a read leaves %v", got)
	}
	for _, c := range []struct {
		cause     Cause
		gap, want time.Duration
	}{
		{CauseReclaim, oneDay, time.Minute},
		{CauseReclaim, 3 * time.Hour, 10 * time.Second},
		{CauseScrub, 3 * time.Hour, time.Minute},
		{CauseReclaim, 40 * time.Second, time.Minute},
		{CauseManual, oneDay, 10 * time.Minute},
	} {
		for range 15 {
			idles(c.cause, c.gap)
		}
		if got := idles(c.cause, c.gap); got < c.want || got > 2*c.want {
			t.Errorf("%s every %v: a timeout of %v, want about %v", c.cause, c.gap, got, c.want)
		}
	}
}

func TestLessonsSurviveARestart(t *testing.T) {
	old, b := newBench(t, predicting, 1), newBench(t, predicting, 1)
	for range 20 {
		old.visit(0, CauseRead)
		old.pass(13 * time.Hour)
	}
	m, err := old.Memory()
	ok(t, err)
	saved, err := json.Marshal(m)
	ok(t, err)
	var read Memory
	ok(t, json.Unmarshal(saved, &read))
	ok(t, b.Restore(old.clock, read))
	if got := b.Timeout(old.clock, 0); got != time.Minute || b.lessons != old.lessons || b.disks[0].history.Debt != old.disks[0].history.Debt {
		t.Errorf("the timeout is %v, or the lessons or the wear differ", got)
	}
}
