package store

import (
	"fmt"
	"time"
)

// LockMode is a mode of retention, or 0 for none. Its numbers are stored.
type LockMode uint8

// The modes. Governance yields to an explicit bypass, and Compliance to nothing.
const (
	Governance LockMode = 1
	Compliance LockMode = 2
)

// String returns S3's name for m, or "" for none.
func (m LockMode) String() string {
	switch m {
	case Governance:
		return "GOVERNANCE"
	case Compliance:
		return "COMPLIANCE"
	}
	return ""
}

// LegalHold is 0 if it was never set. Its numbers are stored.
type LegalHold uint8

// The states of a legal hold.
const (
	HoldOff LegalHold = 1
	HoldOn  LegalHold = 2
)

// Retention keeps a version until a time, which is stored to the microsecond.
// The zero Retention is none.
type Retention struct {
	Mode  LockMode
	Until time.Time
}

// DefaultRetention is what new versions get that ask for none. It has a mode
// and either days or years, or is zero.
type DefaultRetention struct {
	Mode        LockMode
	Days, Years int
}

const maxRetentionYears = 100

func (d DefaultRetention) check() error {
	switch {
	case d == DefaultRetention{}:
		return nil
	case d.Mode.String() == "":
		return fmt.Errorf("%w: the mode must be GOVERNANCE or COMPLIANCE", ErrInvalidRetention)
	case d.Days < 0 || d.Years < 0 || (d.Days > 0) == (d.Years > 0) ||
		d.Days > 365*maxRetentionYears || d.Years > maxRetentionYears:
		return ErrRetentionPeriod
	}
	return nil
}

// maxLockDoubt is the most by which a wrong clock can lengthen a lock that nobody can lift.
const maxLockDoubt = 30 * 24 * time.Hour

func (d DefaultRetention) from(now moment) (Retention, error) {
	switch {
	case d.Mode == 0:
		return Retention{}, nil
	case d.Mode == Compliance && time.Duration(now.latest-now.earliest) > maxLockDoubt:
		return Retention{}, ErrClockInDoubt
	}
	return Retention{d.Mode, now.latest.time().AddDate(d.Years, 0, d.Days)}, nil
}

func (r Retention) check(now moment) error {
	switch {
	case r.Mode == 0 && r.Until.IsZero():
		return nil
	case r.Mode.String() == "" || r.Until.IsZero():
		return fmt.Errorf("%w: it needs both a mode, GOVERNANCE or COMPLIANCE, and a date", ErrInvalidRetention)
	case !r.Until.After(now.earliest.time()) || r.Until.UTC().Year() > 9999:
		return fmt.Errorf("%w: the date must be in the future, and before the year 10000", ErrInvalidRetention)
	}
	return nil
}

func (a *attributesRecord) retention() Retention {
	if a.Mode == 0 {
		return Retention{}
	}
	return Retention{a.Mode, time.UnixMicro(a.Until).UTC()}
}

func (a *attributesRecord) setRetention(r Retention) {
	a.Mode, a.Until = r.Mode, 0
	if r.Mode != 0 {
		a.Until = r.Until.UnixMicro()
	}
}

func (a *attributesRecord) checkUnlocked(now moment, bypassGovernance bool) error {
	if a.LegalHold == HoldOn {
		return fmt.Errorf("%w: it is under a legal hold", ErrLocked)
	}
	return a.checkUnretained(now, bypassGovernance)
}

func (a *attributesRecord) checkUnretained(now moment, bypassGovernance bool) error {
	r := a.retention()
	if !r.Until.After(now.earliest.time()) || r.Mode == Governance && bypassGovernance {
		return nil
	}
	err := fmt.Errorf("%w: it is retained in %v mode until %s", ErrLocked, r.Mode, r.Until.Format(time.RFC3339))
	if !r.Until.After(now.latest.time()) {
		return fmt.Errorf("%w, and the server's clock has jumped: it must be synchronised, or run steadily, before that date counts as past", err)
	}
	return err
}

// checkLockChange lets anyone extend a retention. To shorten it or change its
// mode takes what it would take to delete the version. S3 shows a date to the
// millisecond, so one that is sent back as it was shown leaves the stored date in next.
func (a *attributesRecord) checkLockChange(next *attributesRecord, now moment, bypassGovernance bool) error {
	if next.Until == a.Until-a.Until%1000 {
		next.Until = a.Until
	}
	if next.Mode == a.Mode && next.Until >= a.Until {
		return nil
	}
	return a.checkUnretained(now, bypassGovernance)
}

func (h LegalHold) String() string {
	if h == HoldOn {
		return "ON"
	}
	return "OFF"
}
