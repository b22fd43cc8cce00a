package catalogue

import (
	"errors"
	"fmt"
	"path/filepath"
	"reflect"
	"runtime"
	"runtime/debug"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/dgraph-io/badger/v4"
)

// tableTimeout bounds the time from a table's getting a number to its file's being mapped.
const tableTimeout = 5 * time.Second

// guard turns the trouble of Badger's disk into a failure of the index. Left
// alone, Badger ends the process on a page that it cannot read or write, retries
// a flush for ever, and drops the keys of a table that it cannot create.
//
// It relies on more than Badger promises, so its tests must pass with each new release.
type guard struct {
	// dir is as the kernel names it, and empty for an index in memory.
	dir string
	// Since the start, Badger has numbered the tables from firstTable up to nextTable, and has created so many.
	firstTable uint64
	nextTable  *atomic.Uint64
	created    atomic.Uint64
	fresh      freshTables
	// vouching guards checkedFile, and the setting of nextTable.
	vouching sync.Mutex

	once   sync.Once
	failed chan struct{}
	cause  error
}

func newGuard(dir string, lastTable uint64) (*guard, error) {
	g := &guard{firstTable: lastTable + 1, failed: make(chan struct{})}
	if dir == "" {
		return g, nil
	}
	dir, err := filepath.Abs(dir)
	if err == nil {
		g.dir, err = filepath.EvalSymlinks(dir)
	}
	return g, err
}

// fail returns the first failure. The index is of no use after it.
func (g *guard) fail(cause error) error {
	g.once.Do(func() {
		g.cause = indexError(cause)
		close(g.failed)
	})
	return g.cause
}

func (g *guard) err() error {
	select {
	case <-g.failed:
		return g.cause
	default:
		return nil
	}
}

// run calls into Badger, which panics on a damaged table and faults on an unreadable one.
func (g *guard) run(call func() error) (err error) {
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() {
		switch cause := recover().(type) {
		case nil:
		case callersPanic:
			panic(cause.value)
		case fault:
			err = g.fail(errors.New("its disk cannot be read or written"))
		default:
			err = g.fail(fmt.Errorf("%v", cause))
		}
	}()
	return call()
}

type (
	// fault is the panic of a mapped page that the kernel cannot provide.
	fault interface{ Addr() uintptr }
	// callersPanic passes through run.
	callersPanic struct{ value any }
)

// blameCaller is deferred around the caller's code, whose bugs are no failure of the index.
func blameCaller() {
	switch cause := recover().(type) {
	case nil:
	case fault:
		panic(cause)
	default:
		panic(callersPanic{cause})
	}
}

// countTables starts the comparison that whole makes.
func (g *guard) countTables(db *badger.DB) {
	g.vouching.Lock()
	defer g.vouching.Unlock()
	if g.dir != "" {
		g.nextTable = private[atomic.Uint64](db, "lc", "nextFileID")
	}
}

// private finds a field that Badger does not export, through a path of pointers.
func private[T any](db *badger.DB, path ...string) *T {
	field := reflect.ValueOf(db)
	for _, name := range path {
		field = field.Elem().FieldByName(name)
	}
	return reflect.NewAt(field.Type(), field.Addr().UnsafePointer()).Interface().(*T)
}

// whole says whether what has been read so far can be believed. A compaction
// that cannot create or write a table goes on without it, and tells nobody.
func (g *guard) whole() error {
	for waited := time.Duration(0); g.err() == nil && g.lacksTable(); waited += time.Millisecond {
		if waited > tableTimeout {
			return g.fail(errors.New("a table could not be created"))
		}
		time.Sleep(time.Millisecond)
	}
	if err := g.fresh.check(g.dir); err != nil {
		return g.fail(err)
	}
	return g.err()
}

func (g *guard) lacksTable() bool {
	return g.nextTable != nil && g.firstTable+g.created.Load() < g.nextTable.Load()
}

// Errorf implements badger.Logger, which is the only call that Badger's flusher
// and compactors make to us. Each is ended where it would retry, so that Close can return.
func (g *guard) Errorf(format string, args ...any) {
	if strings.HasPrefix(format, "error flushing memtable") || strings.HasPrefix(format, "While running doCompact:") {
		_ = g.fail(fmt.Errorf("a table could not be written: %v", args[0]))
		runtime.Goexit()
	}
}

// Debugf hears of the end of each compaction.
func (g *guard) Debugf(format string, _ ...any) {
	if strings.HasSuffix(format, "Compaction for level: %d DONE") {
		_ = g.vouch() // At worst, a crash costs a rebuild.
	}
}

func (g *guard) Warningf(format string, args ...any) { g.Errorf(format, args...) }
func (*guard) Infof(string, ...any)                  {}
