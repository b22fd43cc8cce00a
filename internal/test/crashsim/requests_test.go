package crashsim

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"fmt"
	"io"
	"math/rand/v2"
	"slices"
	"time"

	"torpor/internal/store"
	"torpor/pool"
)

// An operation does nothing if the state has nothing for it to work on.
type operation struct {
	name   string
	weight int
	run    func(*sim)
}

// operations is all that a run is made of. A request describes its effect on the
// model to sim.request; a new kind of entry also needs a line in observe.
func operations() []operation {
	return []operation{
		{"create bucket", 2, (*sim).createBucket},
		{"delete bucket", 1, (*sim).deleteBucket},
		{"put", 24, (*sim).put},
		{"slow put", 4, (*sim).slowPut},
		{"large put", 8, (*sim).largePut},
		{"copy", 4, (*sim).copy},
		{"delete", 5, (*sim).delete},
		{"delete many", 1, (*sim).deleteMany},
		{"delete version", 5, (*sim).deleteVersion},
		{"change version", 4, (*sim).changeVersion},
		{"configure bucket", 5, (*sim).configureBucket},
		{"lifecycle", 5, (*sim).lifecycle},
		{"days pass", 1, (*sim).passDays},
		{"add or remove key", 2, (*sim).toggleKey},
		{"create upload", 3, (*sim).createUpload},
		{"put part", 6, (*sim).putPart},
		{"copy part", 3, (*sim).copyPart},
		{"complete", 3, (*sim).complete},
		{"abort", 1, (*sim).abort},
		{"open reader", 3, (*sim).openReader},
		{"finish reader", 2, (*sim).finishReader},

		{"flush", 12, (*sim).flush},
		{"flush and cut", 1, (*sim).flushAndCut},
		{"compact", 6, (*sim).compact},
		{"scrub", 2, (*sim).scrub},
		{"mend", 2, (*sim).mend},
		{"check hot", 2, func(s *sim) { s.journal.CheckHot() }},
		{"sleep", 3, (*sim).sleep},
		{"restart", 1, (*sim).restart},
		{"cap", 1, func(s *sim) {
			s.capped = !s.capped
			s.restart()
		}},
		{"recover", 1, (*sim).recover},
		{"heal", 6, (*sim).heal},

		{"lose hot", 1, func(s *sim) { s.lose(s.expendableHot()) }},
		{"lose cold", 2, func(s *sim) { s.lose(s.expendableCold()) }},
		{"return hot", 2, (*sim).returnHot},
		{"power cut", 1, func(s *sim) { s.crash(powerCut) }},
		{"crowd hot", 1, func(s *sim) { s.crowd(s.expendableHot()) }},
		{"crowd cold", 1, func(s *sim) { s.crowd(s.expendableCold()) }},
		{"old hot", 2, func(s *sim) { s.restoreImage(s.expendableHot()) }},
		{"old cold", 2, func(s *sim) { s.restoreImage(s.expendableCold()) }},
		{"clock ahead", 1, func(s *sim) { s.jumpClock(1) }},
		{"clock behind", 1, func(s *sim) { s.jumpClock(-1) }},
		{"rot hot", 1, func(s *sim) { s.rot(s.expendableHot()) }},
		{"rot cold", 2, func(s *sim) { s.rot(s.expendableCold()) }},
		{"replace hot", 1, func(s *sim) { s.replace(s.expendableHot()) }},
		{"replace cold", 2, func(s *sim) { s.replace(s.expendableCold()) }},
		{"add hot", 1, (*sim).addHot},
		{"add cold", 1, (*sim).addCold},
		{"remove hot", 1, func(s *sim) { s.remove(s.expendableHot()) }},
		{"remove cold", 1, (*sim).removeCold},
	}
}

func pick[T any](rng *rand.Rand, items []T) (item T, ok bool) {
	if len(items) == 0 {
		return item, false
	}
	return items[rng.IntN(len(items))], true
}

func (s *sim) any(k kind) (name, bool) { return pick(s.rng, s.state.names(k)) }

// anyData picks a version that is not a marker.
func (s *sim) anyData() (name, bool) {
	return pick(s.rng, slices.DeleteFunc(s.state.names(objectKind), func(n name) bool { return s.state[n].marker }))
}

// tag is unique to the step.
func (s *sim) tag() string { return fmt.Sprintf("step/%d", s.steps) }

// target is one of so few keys that overwrites are common.
func (s *sim) target() (name, bool) {
	b, ok := s.any(bucketKind)
	return name{kind: objectKind, bucket: b.bucket, key: fmt.Sprintf("dir%d/%d", s.rng.IntN(2), s.rng.IntN(3))}, ok
}

// content is mostly small, but also empty, or past a block, a chunk or a pack.
func (s *sim) content() entry {
	limit, _ := pick(s.rng, []int{1, 100, 100, 3000, 3000, 3000, 3000, 20_000, 20_000, 90_000, 2 * pool.ChunkSize})
	return s.sized(s.rng.IntN(limit))
}

func (s *sim) sized(size int) entry {
	data := make([]byte, 0, size+8)
	for len(data) < size {
		data = binary.LittleEndian.AppendUint64(data, s.rng.Uint64())
	}
	return entry{traits: traits{size: int64(size)}, data: data[:size]}
}

// body may keep its length to itself, and may stall while the pool is reclaimed or compacted.
func (s *sim) body(e entry) store.Body {
	body := store.Body{Reader: bytes.NewReader(e.data), Size: e.size}
	if s.chance(4) {
		body.Size = -1
	}
	if s.chance(8) || e.size > pool.ChunkSize && s.chance(2) {
		at := e.size - s.rng.Int64N(e.size/4+1)
		work, _ := pick(s.rng, []stall{s.flush, s.compact})
		body.Reader = io.MultiReader(bytes.NewReader(e.data[:at]), work, bytes.NewReader(e.data[at:]))
	}
	return body
}

type stall func()

func (work stall) Read([]byte) (int, error) {
	work()
	return 0, io.EOF
}

func (s *sim) put() { s.putWith(s.content, s.body) }

func (s *sim) putWith(content func() entry, body func(entry) store.Body) {
	n, ok := s.target()
	if !ok {
		s.createBucket()
		return
	}
	data := content()
	options, e := s.writeOptions(n.bucket)
	o, err := s.store.PutObject(s.ctx, n.bucket, n.key, options, body(data))
	e.id, e.size, e.data = o.VersionID, data.size, data.data
	s.checkRefusal(e.size, err)
	s.request(func(st state) { st.push(n, e) }, err)
}

// slowPut has other work done between the chunks of a body, and the server may stop there or just after.
func (s *sim) slowPut() {
	// The first chunks share a pack with this neighbour, whose death makes that worth compacting.
	if s.putWith(func() entry { return s.sized(pool.ChunkSize / 4) }, s.body); s.down || s.failure != nil {
		return
	}
	s.steps++ // Each write has a tag of its own.
	s.putWith(func() entry { return s.sized(pool.ChunkSize + s.rng.IntN(2*pool.ChunkSize)) }, func(e entry) store.Body {
		var parts []io.Reader
		for piece := range slices.Chunk(e.data, pool.ChunkSize+s.rng.IntN(pool.ChunkSize/4)) {
			work, _ := pick(s.rng, []stall{s.flush, s.flush, s.flush, s.compact, s.mend, func() {}})
			if s.sometimes(10) {
				work = s.stopInUpload
			}
			parts = append(parts, bytes.NewReader(piece), stall(func() {
				if s.wait(time.Millisecond); !s.down {
					work()
				}
			}))
		}
		size, _ := pick(s.rng, []int64{e.size, -1})
		return store.Body{Reader: io.MultiReader(parts...), Size: size}
	})
	if !s.down && s.failure == nil && s.sometimes(2) {
		s.restart()
	}
}

func (s *sim) stopInUpload() {
	s.note("the server stops")
	s.tally["stop in an upload"]++
	s.stop()
	s.down = true
}

func (s *sim) copy() {
	if from, ok := s.anyData(); ok {
		to, _ := s.target()
		options, e := s.writeOptions(to.bucket)
		o, err := s.store.CopyObject(s.ctx, to.bucket, to.key, s.ref(from), store.CopyOptions{WriteOptions: options})
		e.id, e.size, e.data = o.VersionID, s.state[from].size, s.state[from].data
		if s.state[from].encryption == store.SSES3 {
			e.encryption = cmp.Or(e.encryption, store.SSES3)
		}
		s.request(func(st state) { st.push(to, e) }, err)
	}
}

func (s *sim) createUpload() {
	if n, ok := s.target(); ok && len(s.state.names(uploadKind)) < 2 {
		n.kind, n.upload = uploadKind, s.tag()
		o, e := s.writeOptions(n.bucket)
		_, err := s.store.CreateUpload(n.bucket, n.key, store.UploadOptions{
			Initiator: n.upload, Metadata: o.Metadata, Encryption: o.Encryption, CustomerKey: o.CustomerKey,
		})
		s.request(func(st state) { st[n] = entry{traits: traits{made: hour(time.Now()), encryption: e.encryption}} }, err)
	}
}

func (s *sim) anyPart() (name, bool) {
	n, ok := s.any(uploadKind)
	n.kind, n.part = partKind, 1+s.rng.IntN(3)
	return n, ok
}

// ambiguous reports whether a part could be taken for an earlier one with other bytes, since only its size shows.
func (s *sim) ambiguous(part name, size int64) bool {
	return size > 0 && slices.ContainsFunc(slices.Concat(s.history, s.doubts), func(st state) bool { return st[part].size == size })
}

func (s *sim) putPart() {
	if n, ok := s.anyPart(); ok {
		e := s.content()
		if s.shape.largeParts && n.part == 1 && s.chance(2) {
			e = s.sized(store.MinPartSize)
		}
		if s.ambiguous(n, e.size) {
			return
		}
		_, err := s.store.PutPart(s.ctx, findUpload(s.store, n), n.part, s.body(e))
		s.request(func(st state) { st[n] = e }, err)
	}
}

func (s *sim) copyPart() {
	from, _ := s.anyData()
	if n, ok := s.anyPart(); ok && s.state[from].size > 0 {
		source := s.state[from]
		r := store.Range{Offset: s.rng.Int64N(source.size)}
		r.Length = 1 + s.rng.Int64N(source.size-r.Offset)
		if s.ambiguous(n, r.Length) {
			return
		}
		_, err := s.store.CopyObjectPart(s.ctx, findUpload(s.store, n), n.part, s.ref(from), &r)
		s.request(func(st state) { st[n] = entry{traits: traits{size: r.Length}, data: source.data[r.Offset:][:r.Length]} }, err)
	}
}

// completion picks a last part and those before it that are large enough, and returns the object that they make.
func (st state) completion(last name) (parts []name, object entry) {
	for _, n := range st.parts(last) {
		if n == last || n.part < last.part && st[n].size >= store.MinPartSize {
			parts, object.data = append(parts, n), append(object.data, st[n].data...)
		}
	}
	object.tag, object.size = last.upload, int64(len(object.data))
	object.encryption = st[name{kind: uploadKind, bucket: last.bucket, key: last.key, upload: last.upload}].encryption
	return parts, object
}

func (s *sim) complete() {
	if last, ok := s.any(partKind); ok {
		parts, object := s.state.completion(last)
		s.request(func(st state) {
			st.drop(func(n name) bool { return n.upload == last.upload })
			st.push(name{kind: objectKind, bucket: last.bucket, key: last.key}, object)
		}, complete(s.store, parts))
	}
}

func (s *sim) abort() {
	if u, ok := s.any(uploadKind); ok {
		s.request(func(st state) { st.drop(func(n name) bool { return n.upload == u.upload }) }, s.store.Abort(findUpload(s.store, u)))
	}
}

// reader is a download that is open while its object may be deleted and compacted.
type reader struct {
	*store.Reader
	want entry
}

func (s *sim) openReader() {
	if n, ok := s.anyData(); ok {
		r, err := s.store.OpenObject(s.ref(n))
		if s.must("opening an object", err) {
			s.readers = append(s.readers, reader{r, s.state[n]})
		}
	}
}

func (s *sim) finishReader() {
	if len(s.readers) == 0 {
		return
	}
	r := s.readers[0]
	s.readers = s.readers[1:]
	got, err := drain(s.ctx, r.Reader)
	if !s.down && s.must("an open reader", err) && !bytes.Equal(got, r.want.data) {
		s.failf("an open reader of %s got wrong bytes", r.Object.Key)
	}
}
