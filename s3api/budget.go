package s3api

import (
	"cmp"
	"context"
	"strings"
	"time"

	"golang.org/x/sync/semaphore"

	"torpor/internal/s3err"
)

const (
	downloadBudget = 72 << 20
	uploadBudget   = 20 << 20
	documentBudget = 24 << 20

	// queueTime lets a burst through, and is well under the 30 s after which clients give up.
	queueTime = 10 * time.Second

	// uploadCost is a chunk of the journal, and the state of the body's checks.
	uploadCost = 320 << 10
	// listingCost is a page of ordinary keys. A larger reply pays the rest when its size is known.
	listingCost = 1 << 20
	// documentGrowth is what a document of tiny elements expands to. Past maxDocumentCost, maxTags binds first.
	documentGrowth  = 32
	maxDocumentCost = 22 << 20
)

// budgets bound the memory of the requests in progress. They are separate, so
// that uploads that wait for the journal hold up no download, and neither holds up a listing.
type budgets struct{ downloads, uploads, documents *semaphore.Weighted }

func newBudgets() budgets {
	return budgets{semaphore.NewWeighted(downloadBudget), semaphore.NewWeighted(uploadBudget), semaphore.NewWeighted(documentBudget)}
}

// downloadCost is the store's buffer, and those through which a disk is read and checked.
func downloadCost(length int64) int64 {
	const small, large, reading = 64 << 10, 1 << 20, 1<<20 + 320<<10
	if length <= small {
		return small + reading
	}
	return large + reading
}

// reserve comes after authorisation, so that a stranger can take nothing. A download reserves once
// it knows its length, and a form once it has named its sender.
func (s *server) reserve(r *request, op *operation) error {
	size := r.raw.ContentLength
	switch {
	case op.guard == afterForm || op.guard == unguarded:
		return nil
	case op.body == content:
		return r.memory.take(r.context(), s.budgets.uploads, uploadCost)
	case size < 0 || size > maxDocumentCost/documentGrowth:
		return r.memory.take(r.context(), s.budgets.documents, maxDocumentCost)
	case strings.HasPrefix(op.name, "List"):
		r.memory.elastic = true
		return r.memory.take(r.context(), s.budgets.documents, max(listingCost, size*documentGrowth))
	case size > 0:
		return r.memory.take(r.context(), s.budgets.documents, size*documentGrowth)
	}
	return nil
}

// reservation is a request's share of one budget.
type reservation struct {
	budget *semaphore.Weighted
	size   int64
	// elastic is set for a request that changes nothing, and so may still be refused when its reply is ready.
	elastic bool
}

// take replaces the share, so that no request waits while it holds one.
func (m *reservation) take(ctx context.Context, budget *semaphore.Weighted, size int64) error {
	m.release()
	if !budget.TryAcquire(size) {
		queued, cancel := context.WithTimeout(ctx, queueTime)
		defer cancel()
		if budget.Acquire(queued, size) != nil {
			return cmp.Or[error](ctx.Err(), s3err.SlowDown)
		}
	}
	m.budget, m.size = budget, size
	return nil
}

// cover grows an elastic share to size, without waiting.
func (m *reservation) cover(size int64) error {
	if !m.elastic || m.budget == nil || size <= m.size {
		return nil
	}
	if !m.budget.TryAcquire(size - m.size) {
		return s3err.SlowDown
	}
	m.size = size
	return nil
}

func (m *reservation) release() {
	if m.budget != nil {
		m.budget.Release(m.size)
		m.budget, m.size = nil, 0
	}
}
