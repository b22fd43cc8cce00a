// Package store keeps buckets, objects and multipart uploads in the catalogue,
// and their bytes in blobs. Only a Reader can wake a disk.
//
// ETags are given without quotes. docs/format-namespace.md describes the records.
package store

import (
	"sync"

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
	journal *offload.Journal
	// Read buffers come in two sizes, so that a small GET holds little memory.
	smallBuffers, largeBuffers sync.Pool
}

// New returns the store that lives in j.
func New(j *offload.Journal) *Store {
	return &Store{journal: j}
}
