package reader

import (
	"context"
	"slices"
	"strings"
	"time"

	"torpor/internal/catalogue"
	"torpor/offload/rules"
	"torpor/pool"
)

// noteMiss tells concentration of a request for a blob of some size that went to a cold disk.
func (rd *Reader) noteMiss(name string, id pool.BlobID, size int64, disk string, woke bool) {
	bucket, key, _ := strings.Cut(name, "/")
	blob := pool.Piece{Blob: id, Length: size, Owner: pool.Owner{Bucket: bucket, Key: key}}
	rd.mu.Lock()
	defer rd.mu.Unlock()
	rd.missed.Note(rules.Miss{Piece: blob, Disk: disk, Woke: woke, At: time.Now()})
}

// ConcentrationDue reports whether PlanConcentration is worth its work.
func (rd *Reader) ConcentrationDue() bool {
	rd.mu.Lock()
	defer rd.mu.Unlock()
	return rd.missed.Due(time.Now())
}

// Concentrated records that a plan was carried out.
func (rd *Reader) Concentrated(now time.Time) {
	rd.mu.Lock()
	defer rd.mu.Unlock()
	rd.missed.Moved(now)
}

// PlanConcentration is rules.Misses.Plan, on this pool. It wakes no disk.
func (rd *Reader) PlanConcentration(ctx context.Context) (pieces []pool.Piece, wakes int) {
	room, sources := rd.pool.ConcentrationRoom()
	if room == 0 {
		return nil, 0
	}
	rd.mu.Lock()
	missed := rd.missed // Note only appends, so the copy stays as it is.
	rd.mu.Unlock()
	return missed.Plan(time.Now(), rules.Survey{
		Room: room,
		Walk: func(from pool.Owner, visit func(pool.Piece) bool) {
			if rd.cfg.Namespace != nil && ctx.Err() == nil {
				// A broken index is reported by requests. Here it only makes the plan smaller.
				_ = rd.journal.View(func(r catalogue.Reader) error { return rd.cfg.Namespace.Walk(r, from, visit) })
			}
		},
		Movable: func(id pool.BlobID) bool {
			if home, _ := rd.pool.Home(id, 0); !slices.Contains(sources, home) {
				return false
			}
			size, _ := rd.journal.BlobSize(id)
			return size > 0
		},
	})
}
