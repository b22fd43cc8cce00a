package replication

import (
	"context"
	"fmt"
	"sync"
	"time"

	"torpor/internal/admin"
	"torpor/internal/remote"
	"torpor/internal/store"
)

const (
	// A target is asked whether it keeps versions every versioningPeriod, and for a user's look if the answer is older than versioningAge.
	versioningPeriod, versioningAge = 15 * time.Minute, 10 * time.Second
	// lookTimeout is how long a user's look waits for the answers.
	lookTimeout = time.Second
)

// checkVersioning returns the target's, and fails unless that is enabled or the user does without.
func checkVersioning(ctx context.Context, t *target, settings store.Target, optional bool) (string, error) {
	state, err := t.conn.Versioning(ctx, t.bucket)
	found := admin.Replication{Versioning: state}
	switch {
	case optional || state == remote.VersioningEnabled:
		return state, nil
	case err != nil:
		return "", fmt.Errorf("can't ask whether the bucket %q at %s keeps versions: %s; try again, or pass --allow-unversioned", t.bucket, settings.Endpoint, describe(err, settings))
	}
	return "", fmt.Errorf("the bucket %q at %s %s, so a bad overwrite here could destroy the copy too: %s, or pass --allow-unversioned",
		t.bucket, settings.Endpoint, found.VersionsFault(), found.VersionsRemedy())
}

// A versioning is what a target last said of its own.
type versioning struct {
	mu    sync.Mutex
	state string
	asked time.Time
	// answered is closed when the next request that begins has ended. It is nil if nobody waits for that.
	answered chan struct{}
	wanted   signal
}

func (v *versioning) get() string {
	v.mu.Lock()
	defer v.mu.Unlock()
	return v.state
}

// renew has the target asked, unless it was within age. It then returns nil.
func (v *versioning) renew(age time.Duration) (answered <-chan struct{}) {
	v.mu.Lock()
	defer v.mu.Unlock()
	if time.Since(v.asked) < age {
		return nil
	}
	if v.answered == nil {
		v.answered = make(chan struct{})
	}
	v.wanted.raise()
	return v.answered
}

// watchVersioning keeps the last answer while the target is down.
func (s *sender) watchVersioning(ctx context.Context) {
	v := &s.versioning
	if v.get() == "" {
		v.wanted.raise()
	}
	for {
		select {
		case <-ctx.Done():
			return
		case <-v.wanted:
		case <-time.After(versioningPeriod):
		}
		v.mu.Lock()
		answered := v.answered
		v.answered, v.asked = nil, time.Now()
		v.mu.Unlock()
		if state, err := s.target.conn.Versioning(ctx, s.target.bucket); err == nil {
			v.mu.Lock()
			v.state = state
			v.mu.Unlock()
		}
		if answered != nil {
			close(answered)
		}
	}
}

// AskTargets brings up to date what List says of the targets' versioning. It does not wait for a slow one.
func (r *Replicator) AskTargets(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, lookTimeout)
	defer cancel()
	var answers []<-chan struct{}
	for _, s := range r.all() {
		if s.target == nil || s.outbox.Paused {
			continue
		}
		if answered := s.versioning.renew(versioningAge); answered != nil {
			answers = append(answers, answered)
		}
	}
	for _, answered := range answers {
		select {
		case <-answered:
		case <-ctx.Done():
		}
	}
}
