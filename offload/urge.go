package offload

import (
	"time"

	"torpor/internal/catalogue"
)

// urgeKey holds the last urge.
const urgeKey = "E"

// The first reclaims of a burst of urges start at once. A long run of them, as
// when a tool extends every object's retention, then gets one in each interval.
const (
	urgeBurst    = 5
	urgeInterval = 10 * time.Second
)

// urge asks for a reclaim. It stands while the log holds its record, which is
// until the cold disks have it, so a crash at any point of the reclaim loses none.
type urge struct {
	Sequence uint64 `cbor:"1,keyasint"`
	Reason   string `cbor:"2,keyasint"`
}

// Urge starts a reclaim once the transaction is committed, since a recovery must
// not undo it. reason becomes the detail of the wakes.
func (tx *Tx) Urge(reason string) {
	tx.Set([]byte(urgeKey), catalogue.Marshal(urge{Sequence: tx.journal.log.last + 1, Reason: reason}))
}

// noteUrge is called with mu held.
func (j *Journal) noteUrge(value []byte) error {
	var u urge
	err := catalogue.Unmarshal(value, &u)
	if u.Sequence > j.lastUrge.Sequence {
		j.lastUrge = u
		j.pokeReclaim()
	}
	return err
}

// loadUrge finds an urge that a replay does not: one that is in the hot catalogue, but may not be in the cold one.
func (j *Journal) loadUrge() error {
	return j.View(func(r catalogue.Reader) error {
		value, err := r.Get([]byte(urgeKey))
		if value != nil {
			j.locked(func() { err = j.noteUrge(value) })
		}
		return err
	})
}

// urged gives the reason of an urge that stands, or "". It is called with mu held.
func (j *Journal) urged() string {
	if j.lastUrge.Sequence < j.logSegments[0].first {
		return ""
	}
	return j.lastUrge.Reason
}
