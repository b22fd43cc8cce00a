package s3api

import (
	"cmp"
	"context"
	"strings"
	"time"

	"golang.org/x/sync/semaphore"

	"torpor/s3api/internal/s3err"
)

const (
	documentBudget = 24 << 20
	transitBudget  = 24 << 20
	// freeTransit is what a body or a reply may hold with no share. The limit on connections bounds the sum.
	freeTransit = 32 << 10

	// queueTime lets a burst through, and is well under the 30 s after which clients give up.
	queueTime = 10 * time.Second

	// listingCost is a page of ordinary keys. A larger reply pays the rest when its size is known.
	listingCost = 1 << 20
	// documentGrowth is what a document of tiny elements expands to. Past maxDocumentCost, maxTags binds first.
	documentGrowth  = 32
	maxDocumentCost = 22 << 20
)

// budgets bound the memory of XML bodies and listings; the store bounds that of objects' bytes. A request
// has a share of documents while the server works on it, and of transit while it goes at its client's pace,
// so that a client that stalls holds up no listing.
type budgets struct{ documents, transit *semaphore.Weighted }

func newBudgets() budgets {
	return budgets{semaphore.NewWeighted(documentBudget), semaphore.NewWeighted(transitBudget)}
}

// reserve comes after authorisation, so that a stranger can take nothing, and once the body has arrived.
func (s *server) reserve(r *request, op *operation) error {
	cost := documentCost(int64(len(r.document)))
	if strings.HasPrefix(op.name, "List") {
		r.memory.elastic, cost = true, max(cost, listingCost)
	}
	if cost <= r.memory.size {
		return nil
	}
	return r.memory.take(r.context(), s.budgets.documents, cost)
}

func documentCost(size int64) int64 { return min(size*documentGrowth, maxDocumentCost) }

// reservation is a request's share of one budget.
type reservation struct {
	budget *semaphore.Weighted
	size   int64
	// elastic is set for a request that changes nothing, and so may still be refused when its reply is ready.
	elastic bool
	// document is the size of a body that no other share covers.
	document int64
}

// tryTake takes a share, in place of any other, if that needs no wait.
func (m *reservation) tryTake(budget *semaphore.Weighted, size int64) bool {
	if !budget.TryAcquire(size) {
		return false
	}
	m.release()
	m.budget, m.size = budget, size
	return true
}

// take waits for a share, in place of any other.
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

// shrink trades the share for one of size bytes in transit, unless that has no room.
func (m *reservation) shrink(transit *semaphore.Weighted, size int64) {
	if m.budget == nil || size <= freeTransit {
		m.release()
	} else {
		m.tryTake(transit, size+m.document)
	}
}

func (m *reservation) release() {
	if m.budget != nil {
		m.budget.Release(m.size)
		m.budget, m.size = nil, 0
	}
}
