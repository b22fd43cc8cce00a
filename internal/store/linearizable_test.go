package store_test

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"runtime"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/anishathalye/porcupine"

	"torpor/internal/disk/fakedisk"
	"torpor/internal/store"
	"torpor/internal/test/testpool"
)

const historyKeys = 6

// versions is a bucket in the model: the ETag under each key, or nothing.
type versions [historyKeys]string

type step struct {
	method string
	key    int
	etag   string // of a PUT
}

// A GET's output is the MD5 of the bytes that it read; a LIST's is versions.
func bucketModel() porcupine.Model {
	return porcupine.Model{
		Init: func() any { return versions{} },
		Step: func(state, input, output any) (bool, any) {
			v, s := state.(versions), input.(step)
			switch s.method {
			case "GET":
				return output == v[s.key], v
			case "LIST":
				return output == v, v
			}
			v[s.key] = s.etag
			return true, v
		},
	}
}

// recorder runs steps, and times them by a counter.
type recorder struct {
	*fixture
	clock   atomic.Int64
	mu      sync.Mutex
	history []porcupine.Operation
}

// do calls meanwhile between a GET's lookup and its reading.
func (r *recorder) do(client int, s step, data []byte, meanwhile func()) {
	op := porcupine.Operation{ClientId: client, Input: s, Call: r.clock.Add(1)}
	var err error
	switch key := strconv.Itoa(s.key); s.method {
	case "PUT":
		_, err = r.Put(r.t.Context(), bucket, key, store.Metadata{}, body(data))
	case "DELETE":
		err = r.Delete(bucket, key)
	case "GET":
		// The lookup's end is the return: a stricter history, and one that is quicker to check.
		op.Output, err = r.get(key, func() { op.Return = r.clock.Add(1); meanwhile() })
	case "LIST":
		var page store.Listing
		var v versions
		page, err = r.List(bucket, store.Query{Max: store.MaxPage})
		for _, o := range page.Objects {
			v[o.Key[0]-'0'] = o.ETag
		}
		op.Output = v
	}
	if err != nil {
		r.t.Errorf("%+v: %v", s, err)
	}
	if op.Return == 0 {
		op.Return = r.clock.Add(1)
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	r.history = append(r.history, op)
}

func (r *recorder) get(key string, meanwhile func()) (string, error) {
	reader, err := r.Open(bucket, key)
	if errors.Is(err, store.ErrNoSuchKey) {
		return "", nil
	} else if err != nil {
		return "", err
	}
	defer reader.Close()
	meanwhile()
	if err := reader.Start(r.t.Context(), 0, reader.Object.Size); err != nil {
		return "", err
	}
	var got bytes.Buffer
	_, err = reader.WriteTo(&got)
	return md5Hex(got.Bytes()), err
}

func TestHistoriesAreLinearizable(t *testing.T) {
	const clients, rounds, stepsPerRound = 4, 8, 12
	box := testpool.New(t, testpool.Shape{DiskSize: 64 << 20})
	journal, _ := box.Start(t)
	r := &recorder{fixture: &fixture{Store: store.New(journal), t: t, journal: journal}}
	r.ok(r.CreateBucket(bucket, "root", "home", store.Settings{}))
	for _, d := range box.Disks() {
		d.SetHook(func(fakedisk.Op, string) error { runtime.Gosched(); return nil })
	}

	// Each round races the clients with one reclaim and one compaction.
	var freed, outlived atomic.Int64
	for round := range rounds {
		var running sync.WaitGroup
		moved := make(chan struct{})
		running.Go(func() {
			defer close(moved)
			flushErr := journal.Flush(t.Context())
			n, err := journal.Compact(t.Context())
			if err = errors.Join(flushErr, err); err != nil {
				t.Error(err)
			}
			freed.Add(n)
		})
		// One read holds its object from before the move until after it.
		running.Go(func() {
			r.do(clients, step{method: "GET", key: round % historyKeys}, nil, func() { <-moved; outlived.Add(1) })
		})
		for client := range clients {
			running.Go(func() {
				rng := rand.New(rand.NewPCG(uint64(round), uint64(client)))
				for i := range stepsPerRound {
					s := step{method: []string{"PUT", "DELETE", "LIST", "GET"}[max(0, min(rng.IntN(12)-1, 3))], key: rng.IntN(historyKeys)}
					if i%4 == 0 && s.method == "GET" {
						s.method = "LIST"
					}
					var data []byte
					if s.method == "PUT" {
						data = fmt.Appendf(noise(byte(round), []int{10, 70_000, 300_000}[rng.IntN(3)]), "%d %d", client, i)
						s.etag = md5Hex(data)
					}
					r.do(client, s, data, runtime.Gosched)
				}
				// Reads go on for as long as data moves. They are bounded to keep the history short.
				for range 40 {
					select {
					case <-moved:
						return
					default:
						r.do(client, step{method: "GET", key: rng.IntN(historyKeys)}, nil, runtime.Gosched)
					}
				}
			})
		}
		running.Wait()
	}
	reclaimed := journal.Status().ReclaimedBytes
	t.Logf("%d steps; reclaimed %d bytes, freed %d; %d reads outlived a move", len(r.history), reclaimed, freed.Load(), outlived.Load())
	if reclaimed == 0 || freed.Load() == 0 || outlived.Load() == 0 {
		t.Fatal("no data moved under a reader")
	}

	check := func(what string, history []porcupine.Operation, want porcupine.CheckResult) {
		if got := porcupine.CheckOperationsTimeout(bucketModel(), history, time.Minute); got != want {
			t.Errorf("%s is %s, want %s", what, got, want)
		}
	}
	check("the history", r.history, porcupine.Ok)

	// The doctored histories end with a read that misses the last write.
	r.do(0, step{"PUT", 0, md5Hex([]byte("old"))}, []byte("old"), nil)
	r.do(0, step{method: "LIST"}, nil, nil)
	stale := r.history[len(r.history)-1].Output
	r.do(0, step{"PUT", 0, md5Hex([]byte("new"))}, []byte("new"), nil)
	now := r.clock.Add(1)
	for method, output := range map[string]any{"GET": md5Hex([]byte("old")), "LIST": stale} {
		doctored := append(slices.Clone(r.history), porcupine.Operation{Input: step{method: method}, Output: output, Call: now, Return: now + 1})
		check("a stale "+method, doctored, porcupine.Illegal)
	}
}
