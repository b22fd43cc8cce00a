package catalogue

import (
	"context"
	"fmt"
	"os"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/dgraph-io/badger/v4"
	"github.com/dgraph-io/badger/v4/table"
	"golang.org/x/sys/unix"
)

const (
	// The tables' pages are given back once the process holds more than
	// residentLimit, unless its mapped files are less than leastMapped of that.
	residentLimit = 384 << 20
	leastMapped   = 64 << 20
	// Between two looks, faults can map some tens of MiB.
	mappedInterval = 10 * time.Millisecond
	// smallInterval is for an index too small to reach leastMapped so soon.
	smallInterval = time.Second
)

// mappedTables keeps the resident memory of the process from growing with the
// index. Badger maps its tables, and a page that was read once stays mapped.
// One that is given back stays in the page cache, so reading it again costs a
// minor fault and no I/O. Nothing runs here while the index is still.
type mappedTables struct {
	db    *badger.DB
	guard *guard

	users atomic.Int64
	used  chan struct{}
	stop  context.CancelFunc
	wg    sync.WaitGroup
}

func watchMappedTables(db *badger.DB, g *guard) *mappedTables {
	ctx, stop := context.WithCancel(context.Background())
	m := &mappedTables{db: db, guard: g, used: make(chan struct{}, 1), stop: stop}
	if g.dir != "" {
		m.wg.Go(func() { m.watch(ctx) })
	}
	return m
}

// use says that the tables may be read until done is called.
func (m *mappedTables) use() (done func()) {
	m.users.Add(1)
	select {
	case m.used <- struct{}{}:
	default:
	}
	return m.unuse
}

func (m *mappedTables) unuse() { m.users.Add(-1) }

func (m *mappedTables) end() {
	m.stop()
	m.wg.Wait()
}

func (m *mappedTables) watch(ctx context.Context) {
	for {
		select {
		case <-ctx.Done():
			return
		case <-m.used:
		}
		for busy := true; busy; {
			size, compacting := m.weigh()
			interval := smallInterval
			if size > leastMapped {
				interval = mappedInterval
				if resident, mapped := residentMemory(); resident > residentLimit && mapped > leastMapped {
					_ = m.guard.run(func() error { m.release(); return nil }) // The index's next user is told.
				}
			}
			select {
			case <-ctx.Done():
				return
			case <-time.After(interval):
			}
			busy = m.users.Load() > 0 || compacting
		}
	}
}

func (m *mappedTables) weigh() (size int64, compacting bool) {
	for _, level := range m.db.Levels() {
		size, compacting = size+level.Size, compacting || level.Score >= 1 && level.Adjusted >= 1
	}
	return size, compacting
}

// residentMemory returns the process's resident bytes and those that are files, or zeros.
func residentMemory() (resident, mapped int64) {
	var size int64
	statm, _ := os.ReadFile("/proc/self/statm")
	_, _ = fmt.Sscan(string(statm), &size, &resident, &mapped)
	return resident * int64(os.Getpagesize()), mapped * int64(os.Getpagesize())
}

// release unmaps the pages of the tables.
//
// Badger does not say where it maps them, so the kernel is asked. The advice
// would zero anything else that came to lie at such an address. So it is given
// only for tables that cannot be closed meanwhile: an iterator holds those that
// exist when it is made, as a table listed both before and after that must have.
func (m *mappedTables) release() {
	before := map[uint64]bool{}
	for _, t := range m.db.Tables() {
		before[t.ID] = true
	}
	txn := m.db.NewTransactionAt(0, false)
	defer txn.Discard()
	defer txn.NewIterator(badger.IteratorOptions{}).Close()
	held := map[string]bool{}
	for _, t := range m.db.Tables() {
		held[table.NewFilename(t.ID, m.guard.dir)] = before[t.ID]
	}
	maps, _ := os.ReadFile("/proc/self/maps")
	for line := range strings.Lines(string(maps)) {
		name := strings.IndexByte(line, '/')
		if name < 0 || !held[strings.TrimSuffix(line[name:], "\n")] {
			continue
		}
		var start, end uintptr
		if _, err := fmt.Sscanf(line, "%x-%x", &start, &end); err == nil {
			_, _, _ = unix.Syscall(unix.SYS_MADVISE, start, end-start, unix.MADV_DONTNEED) // A refusal costs only memory.
		}
	}
}
