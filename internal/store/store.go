// Package store keeps buckets, objects and their versions, multipart uploads and
// access keys in the catalogue, and the objects' bytes in blobs. Only a Reader,
// or a copy that needs the bytes, can wake a disk.
//
// Callbacks may run inside a transaction, so they must be quick and must not
// call the Store. ETags are given without quotes. docs/format-namespace.md
// describes the records.
package store

import (
	"io"
	"log/slog"
	"sync"
	"sync/atomic"

	"torpor/internal/clock"
	"torpor/offload"
)

// S3's limits.
const (
	MaxKeyLength = 1024
	MaxParts     = 10000
	MinPartSize  = 5 << 20
	// MaxPage is the most entries that one call lists or deletes.
	MaxPage = 1000
)

// Store is the namespace of one pool. It is safe for concurrent use.
type Store struct {
	// Logger hears from Run, and may be replaced before that is called.
	Logger *slog.Logger
	// Clock may be set before the first use. If it is nil, the machine's clock is trusted.
	Clock *clock.Clock

	journal        *lockingJournal
	documents      documentCache
	buckets        memo[bucketRecord]
	keys           memo[keyRecord]
	large          largeRecords
	outboxWatcher  atomic.Pointer[func(bucket string)]
	nameWatcher    atomic.Pointer[func(bucket, key string, exists bool)]
	contentWatcher atomic.Pointer[ContentWatcher]
	buffers        readBuffers
	restores       restoreTurns
	// pinning keeps two pins from counting on the same room.
	pinning sync.Mutex
}

// New returns the store that lives in j.
func New(j *offload.Journal) *Store {
	s := &Store{Logger: slog.New(slog.DiscardHandler)}
	s.journal = &lockingJournal{Journal: j, await: s.awaitMove}
	return s
}

// Spool receives a body on a hot disk, so that it takes no memory until it is whole and admit has returned.
func (s *Store) Spool(body io.Reader, limit int64, admit func(size int64) error) ([]byte, error) {
	return s.journal.Spool(body, limit, admit)
}
