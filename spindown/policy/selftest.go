package policy

import "time"

// goodTimeWait is how long a self-test that is due waits for a good time.
const goodTimeWait = 24 * time.Hour

// SelfTests says how often each drive is to test itself. Zero is never.
type SelfTests struct{ Short, Long time.Duration }

// tested is when a disk's tests were last started. A long one counts as a short one too.
type tested struct {
	Short time.Time `json:"short,omitzero"`
	Long  time.Time `json:"long,omitzero"`
}

// SelfTestDue reports whether a disk should start a test now, and which. Tests could be started from since on.
func (p *Policy) SelfTestDue(now, since time.Time, d *Disk, every SelfTests) (due, long bool) {
	at := d.history.Tested.Long.Add(every.Long)
	if long = every.Long > 0 && !now.Before(at); !long {
		if at = d.history.Tested.Short.Add(every.Short); every.Short == 0 || now.Before(at) {
			return false, false
		}
	}
	// Under a cap a test leaves room for a read, which would otherwise abort it.
	others := p.count(func(o *Disk) bool { return o != d && o.turning() })
	if slots := p.slots(); slots < len(p.disks) && others > 0 && others+2 > slots || !p.MayChoose(now, d.Index) {
		return false, false
	}
	return d.Settled == Active || now.Sub(later(at, since)) >= goodTimeWait || p.GoodTime(now), long
}

// Tested says that a self-test was started, or that the drive would not start one.
func (d *Disk) Tested(now time.Time, long bool) {
	if d.history.Tested.Short = now; long {
		d.history.Tested.Long = now
	}
}

// Postpone says, before Done, that a step down was left out for a self-test. Only the cap stops the disk before until.
func (d *Disk) Postpone(until time.Time) { d.postponed, d.testedUntil = true, until }

// Testing reports whether a self-test keeps the disk spinning.
func (d *Disk) Testing(now time.Time) bool { return now.Before(d.testedUntil) }
