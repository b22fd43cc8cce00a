package crashsim

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"testing"
	"time"

	"torpor/internal/catalogue"
	"torpor/internal/store"
	"torpor/offload"
	"torpor/pool"
)

const (
	clients           = 4
	requestsPerClient = 25
	stormsPerRun      = 4
)

// simulateConcurrently is a run on the real clock, with the index in Badger's real files. Its seed fixes
// the requests, but not their order. Each client writes to a bucket of its own, and reads all.
func simulateConcurrently(t *testing.T, p plan) outcome {
	p.indexRoot = t.TempDir()
	s := newSim(t, p)
	defer s.stop()
	s.build()
	s.calm = true
	s.init()
	if s.boot(); s.failure != nil {
		return s.outcome
	}
	for i := range clients {
		n := name{kind: bucketKind, bucket: clientBucket(i)}
		s.request(func(st state) { st[n] = entry{} }, s.store.CreateBucket(n.bucket, "", "", store.Settings{}))
	}
	s.flush()
	s.calm = false
	between := slices.DeleteFunc(operations(), func(op operation) bool {
		return !slices.Contains([]string{
			"heal", "flush", "lose hot", "lose cold", "return hot", "rot hot", "rot cold",
			"crowd hot", "crowd cold", "old hot", "old cold", "replace hot", "replace cold",
		}, op.name)
	})
	for range stormsPerRun {
		fault, _ := pick(s.rng, between)
		for _, op := range []operation{{name: "storm", run: (*sim).storm}, fault} {
			if s.failure == nil {
				s.step(op)
			}
		}
	}
	if s.failure == nil {
		s.checkLeaks()
	}
	return s.outcome
}

func clientBucket(i int) string { return fmt.Sprint("client", i) }

// dropIndex takes a real index away after a power cut. After a kill it is reused.
func (s *sim) dropIndex() {
	for _, d := range s.hot() {
		if s.indexLost && s.indexRoot != "" {
			s.must("dropping an index", os.RemoveAll(filepath.Join(d.Path(), catalogue.IndexDir)))
		}
	}
	s.indexLost = false
}

// storm has the clients, an admin and the scheduler all work at once, with the cache on.
func (s *sim) storm() {
	s.stop()
	s.storming = true
	if s.fuse == 0 && s.chance(2) {
		s.fuse = 1 + s.rng.IntN(max(s.lengths["storm"], 500))
	}
	var all []*client
	for i := range clients {
		all = append(all, &client{bucket: clientBucket(i), step: s.steps, rng: rand.New(rand.NewPCG(s.rng.Uint64(), 0))})
		all[i].states = []state{s.state.only(clientBucket(i))}
	}
	cfg := s.config(s.box, s)
	cfg.Serial, cfg.CacheSize, cfg.MaxAge = false, 1<<20, time.Millisecond
	s.try("a storm", s.serve(cfg, all, rand.New(rand.NewPCG(s.rng.Uint64(), 0))))
	s.storming = false

	s.state = maps.Clone(s.state)
	for _, c := range all {
		s.must("a read", c.wrong)
		s.try("a write", c.failed)
		s.tally["concurrent write"] += len(c.states) - 1
		s.state.drop(func(n name) bool { return n.bucket == c.bucket })
		maps.Copy(s.state, c.states[len(c.states)-1])
		s.history, s.doubts = slices.Concat(s.history, c.states, c.doubts), append(s.doubts, c.doubts...)
	}
	if s.down && s.chance(2) {
		s.crashes-- // It is the same crash point.
		s.crash(powerCut)
	}
	s.down = true // The step starts the server, and audits.
}

// serve returns the admin's failure.
func (s *sim) serve(cfg offload.Config, all []*client, rng *rand.Rand) error {
	j, err := offload.Open(s.ctx, cfg)
	if err != nil {
		return err
	}
	db := store.New(j)
	ctx, cancel := context.WithCancel(s.ctx)
	var background, requests sync.WaitGroup
	background.Go(func() { j.Run(ctx) })
	for _, c := range all {
		c.ctx, c.db, c.down = ctx, db, s.isDown
		requests.Go(c.run)
	}
	for i := 0; i < 4 && err == nil; i++ {
		switch rng.IntN(3) {
		case 0:
			err = j.Flush(ctx)
		case 1:
			_, err = j.Compact(ctx)
		case 2:
			_, err = j.Scrub(ctx)
		}
	}
	requests.Wait()
	cancel()
	background.Wait()
	return errors.Join(err, j.Close())
}

func (s *sim) isDown() bool {
	s.hooking.Lock()
	defer s.hooking.Unlock()
	return s.down
}

// client is one of a storm's. It stops at its first failure.
type client struct {
	ctx    context.Context
	db     *store.Store
	down   func() bool
	bucket string
	step   int
	rng    *rand.Rand

	// states has its bucket after each acknowledged write, and doubts what a failed one may have made.
	states, doubts []state
	// failed is a write's error, which a fault excuses. Nothing excuses wrong.
	failed, wrong error
}

func (c *client) run() {
	for i := 0; i < requestsPerClient && c.failed == nil && c.wrong == nil; i++ {
		now := c.states[len(c.states)-1]
		n := name{kind: objectKind, bucket: c.bucket, key: fmt.Sprint(c.rng.IntN(4))}
		from, exists := pick(c.rng, now.names(objectKind))
		switch choice := c.rng.IntN(10); {
		case choice < 4 || !exists:
			size, _ := pick(c.rng, []int{100, 3000, 3000, 40_000, 2 * pool.ChunkSize})
			e := namedContent(fmt.Sprintf("%s/%d-%d", c.bucket, c.step, i), c.rng.Int64N(int64(size)))
			c.write(n, e, func() (store.Object, error) {
				return c.db.PutObject(c.ctx, n.bucket, n.key, e.options(), store.Body{Reader: bytes.NewReader(e.data), Size: e.size})
			})
		case choice == 4:
			c.write(n, now[from], func() (store.Object, error) {
				return c.db.CopyObject(c.ctx, n.bucket, n.key, store.ObjectRef{Bucket: from.bucket, Key: from.key}, store.CopyOptions{WriteOptions: now[from].options()})
			})
		case choice == 5:
			c.delete(from)
		default:
			n.bucket = clientBucket(c.rng.IntN(clients))
			c.read(n)
		}
	}
}

// namedContent follows from its tag, so that any reader can check it.
func namedContent(tag string, size int64) entry {
	var seed [32]byte
	copy(seed[:], tag)
	data, _ := io.ReadAll(io.LimitReader(rand.NewChaCha8(seed), size))
	return entry{traits: traits{tag: tag, size: size}, data: data}
}

func (e entry) options() store.WriteOptions {
	return store.WriteOptions{Metadata: store.Metadata{ContentType: e.tag}}
}

func (c *client) write(n name, e entry, request func() (store.Object, error)) {
	madeAt := func(when time.Time) state {
		next := maps.Clone(c.states[len(c.states)-1])
		e.made, e.null, e.id = hour(when), true, ""
		next[n] = e
		return next
	}
	start := time.Now()
	o, err := request()
	if c.failed = err; err != nil {
		c.doubts = []state{madeAt(start), madeAt(time.Now())}
		return
	}
	c.states = append(c.states, madeAt(o.Modified))
}

func (c *client) delete(n name) {
	next := maps.Clone(c.states[len(c.states)-1])
	delete(next, n)
	results, err := c.db.DeleteObjects(n.bucket, store.BucketID{}, []store.Deletion{{Key: n.key}})
	if err == nil {
		err = results[0].Err
	}
	if c.failed = err; err != nil {
		c.doubts = []state{next}
		return
	}
	c.states = append(c.states, next)
}

// read wants its own last write, or any whole one of another client.
func (c *client) read(n name) {
	var got entry
	r, err := c.db.OpenObject(store.ObjectRef{Bucket: n.bucket, Key: n.key})
	if err == nil {
		got.tag, got.size = r.Object.Metadata.ContentType, r.Object.Size
		got.data, err = drain(c.ctx, r)
	}
	switch want := c.states[len(c.states)-1][n]; {
	case err != nil && !errors.Is(err, store.ErrNoSuchKey):
		if !c.down() {
			c.wrong = fmt.Errorf("%v: %w", n, err)
		}
	case n.bucket == c.bucket && got.tag != want.tag:
		c.wrong = fmt.Errorf("%v is %q, after a write of %q", n, got.tag, want.tag)
	case !bytes.Equal(got.data, namedContent(got.tag, got.size).data):
		c.wrong = fmt.Errorf("%v has wrong bytes", n)
	}
}

func (st state) only(bucket string) state {
	part := maps.Clone(st)
	part.drop(func(n name) bool { return n.bucket != bucket })
	return part
}

// matchEachBucket is match for clients whose writes have no order among them. An allowed state may be of one bucket alone.
func matchEachBucket(seen state, allowed []state) (state, error) {
	whole := state{}
	for _, b := range allowed[0].names(bucketKind) {
		var candidates []state
		for _, st := range allowed {
			if _, has := st[b]; has {
				candidates = append(candidates, st.only(b.bucket))
			}
		}
		part, err := match(seen.only(b.bucket), candidates)
		if err != nil {
			return nil, err
		}
		maps.Copy(whole, part)
	}
	return match(seen, []state{whole})
}
