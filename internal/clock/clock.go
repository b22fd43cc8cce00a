// Package clock says what time it surely is. The machine's clock may jump, so
// what cannot be undone goes by a time that has proved itself.
package clock

import (
	"encoding/json"
	"fmt"
	"math"
	"sync"
	"time"
)

const (
	// slack is how far the machine's clock may differ from the proved time without having jumped.
	slack = time.Minute
	// longestProof is how long a clock must run steadily to prove a jump of any size.
	// A shorter jump takes its own length.
	longestProof = 3 * 24 * time.Hour
	// LargeJump is more than a restart or a night's rest explains.
	LargeJump = 24 * time.Hour
)

// A Source is a machine's clocks.
type Source interface {
	// Now returns the time of day, which may jump, and the time since the boot, which does not.
	Now() (wall time.Time, uptime time.Duration)
	// Boot differs after each boot. It is empty if that cannot be told.
	Boot() string
	// Synchronised reports whether a time server vouches for the time of day.
	Synchronised() bool
}

// A Span holds the true time. Its ends differ while a jump has not proved itself.
type Span struct {
	// Earliest decides whether something has expired.
	Earliest time.Time
	// Latest stamps what will expire.
	Latest time.Time
}

// A Clock follows a Source as far as that can be trusted. It is safe for
// concurrent use. A nil Clock trusts time.Now.
type Clock struct {
	source Source

	mu sync.Mutex
	state
}

// state is what outlasts a restart. Its times are as of Uptime, and advance with it.
type state struct {
	Proved time.Time `json:"proved"`
	// Claim is the time to which the machine's clock has jumped, and Stood how long it has kept to it.
	Claim  time.Time     `json:"claim,omitzero"`
	Stood  time.Duration `json:"stood,omitzero"`
	Boot   string        `json:"boot"`
	Uptime time.Duration `json:"uptime"`
}

// New returns a clock that knows only that it is no earlier than since, or than the source says.
func New(source Source, since time.Time) *Clock {
	wall, uptime := source.Now()
	if since.After(wall) {
		since = wall
	}
	return &Clock{source: source, state: state{Proved: since.Round(0), Boot: source.Boot(), Uptime: uptime}}
}

// Restore returns the clock that Save described.
func Restore(source Source, saved []byte) (*Clock, error) {
	c := &Clock{source: source}
	if err := json.Unmarshal(saved, &c.state); err != nil {
		return nil, err
	}
	// The time between two boots was seen by no steady clock, so it counts as a jump.
	if _, uptime := source.Now(); c.Boot == "" || c.Boot != source.Boot() || c.Uptime > uptime {
		c.Boot, c.Uptime = source.Boot(), uptime
	}
	return c, nil
}

// Save describes the clock for Restore.
func (c *Clock) Save() ([]byte, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.advance()
	return json.Marshal(c.state)
}

// Read returns the time that has proved itself, and what the machine's clock says.
func (c *Clock) Read() (proved, wall time.Time) {
	if c == nil {
		now := time.Now()
		return now, now
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	wall = c.advance()
	return c.Proved, wall
}

// Now returns the span that holds the true time.
func (c *Clock) Now() Span {
	proved, wall := c.Read()
	if wall.Before(proved) {
		return Span{wall, proved}
	}
	return Span{proved, wall}
}

// Warnings tells of a large jump that has not proved itself.
func (c *Clock) Warnings() []string {
	proved, wall := c.Read()
	if wall.Sub(proved).Abs() < LargeJump {
		return nil
	}
	return []string{fmt.Sprintf("the clock says %s, and the last time that proved right is %s, so locks and lifecycle rules go by the earlier: "+
		`synchronise the clock ("timedatectl set-ntp true"), or let it run for up to three days`,
		wall.UTC().Format(time.DateOnly), proved.UTC().Format(time.DateOnly))}
}

// advance brings the state up to the present, and returns the machine's time of day.
func (c *Clock) advance() time.Time {
	wall, uptime := c.source.Now()
	wall = wall.Round(0)
	elapsed := uptime - c.Uptime
	c.Uptime, c.Proved = uptime, c.Proved.Add(elapsed)
	if !c.Claim.IsZero() {
		c.Claim, c.Stood = c.Claim.Add(elapsed), c.Stood+elapsed
		if !c.bearsOut(wall) {
			c.Claim = time.Time{}
		} else if c.Stood >= min(c.Claim.Sub(c.Proved).Abs(), longestProof) {
			c.Proved, c.Claim = c.Claim, time.Time{}
		}
	}
	switch {
	case wall.Sub(c.Proved).Abs() <= slack || c.source.Synchronised():
		c.Proved, c.Claim, c.Stood = wall, time.Time{}, 0
	case c.Claim.IsZero():
		c.Claim, c.Stood = wall, 0
	}
	return wall
}

// bearsOut reports whether the machine's clock is still at least as far from the proved time as
// the claim. It may be further, so that a box which is switched off each night proves its time too.
func (s *state) bearsOut(wall time.Time) bool {
	if s.Claim.After(s.Proved) {
		return wall.Sub(s.Claim) >= -slack
	}
	return wall.Sub(s.Claim) <= slack
}

// Age is how long before now a stored stamp was made. One that lies in the future
// says nothing of that, and counts as older than any limit, so that its work is due.
func Age(now, stamp time.Time) time.Duration {
	if InFuture(now, stamp) {
		return math.MaxInt64
	}
	return now.Sub(stamp)
}

// InFuture reports whether a stamp was made by a clock that was ahead of now's.
func InFuture(now, stamp time.Time) bool { return stamp.Sub(now) > 10*slack }
