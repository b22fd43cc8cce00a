package journal

import "torpor/internal/catalogue"

// urgeKey holds the last urge.
const urgeKey = "E"

// urge asks for a reclaim. It stands while the log holds its record, which is
// until the cold disks have it, so a crash at any point of the reclaim loses none.
type urge struct {
	Sequence uint64 `cbor:"1,keyasint"`
	Reason   string `cbor:"2,keyasint"`
}

// Urge starts a reclaim once the transaction is committed, since a recovery must
// not undo it. reason becomes the detail of the wakes.
func (tx *Tx) Urge(reason string) {
	tx.Set([]byte(urgeKey), catalogue.Marshal(urge{Sequence: tx.journal.Log.last + 1, Reason: reason}))
}

// noteUrge is called with mu held.
func (l *Ledger) noteUrge(value []byte) error {
	var u urge
	err := catalogue.Unmarshal(value, &u)
	if u.Sequence > l.lastUrge.Sequence {
		l.lastUrge = u
		l.poke()
	}
	return err
}

// LoadUrge finds an urge that a replay does not: one that is in the hot catalogue, but may not be in the cold one.
func (j *Journal) LoadUrge() error {
	return j.View(func(r catalogue.Reader) error {
		value, err := r.Get([]byte(urgeKey))
		if value != nil {
			j.Ledger.locked(func() { err = j.Ledger.noteUrge(value) })
		}
		return err
	})
}

// urged gives the reason of an urge that stands, or "". It is called with mu held.
func (l *Ledger) urged() string {
	if l.lastUrge.Sequence < l.logSegments[0].first {
		return ""
	}
	return l.lastUrge.Reason
}
