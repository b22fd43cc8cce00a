package store_test

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"torpor/internal/catalogue"
	"torpor/internal/store"
	"torpor/internal/test/testpool"
	"torpor/offload"
)

// outboxed is a bucket named "box".
type outboxed struct {
	t       *testing.T
	journal *offload.Journal
	*store.Store
}

func newOutboxed(t *testing.T, settings store.Settings) outboxed {
	j := testpool.Open(t)
	b := outboxed{t, j, store.New(j)}
	b.ok(b.CreateBucket("box", "owner", "", settings))
	return b
}

func (b outboxed) ok(err error) {
	b.t.Helper()
	if err != nil {
		b.t.Fatal(err)
	}
}

func (b outboxed) put(key string) store.Object {
	b.t.Helper()
	o, err := b.Put(b.t.Context(), "box", key, store.Metadata{}, store.Body{Reader: strings.NewReader("12"), Size: 2})
	b.ok(err)
	return o
}

func (b outboxed) target() *store.Outbox {
	b.t.Helper()
	outbox, err := b.SetTarget("box", store.BucketID{}, store.Target{Endpoint: "http://target", Bucket: "copy", Deletes: true})
	b.ok(err)
	return outbox
}

// records counts those of targets and outboxes.
func (b outboxed) records() (n int) {
	b.ok(b.journal.View(func(r catalogue.Reader) (err error) {
		for _, kind := range []byte("QTWX") {
			err = errors.Join(err, r.Scan([]byte{kind}, []byte{kind}, func(_, _ []byte) (catalogue.Step, error) {
				n++
				return catalogue.Next(), nil
			}))
		}
		return err
	}))
	return n
}

func TestOutboxTakesEachChangeOfACurrentVersion(t *testing.T) {
	b := newOutboxed(t, store.Settings{Versioning: store.VersioningEnabled, Lifecycle: []store.Rule{{ID: "r", Prefix: "a", Days: 1}}})
	oldest, older, newest := b.put("a"), b.put("a"), b.put("a")
	if n := b.records(); n > 0 {
		t.Fatalf("a bucket without a target has %d records", n)
	}
	outbox := b.target()
	update := func(version string, change func(*store.Attributes)) error {
		_, err := b.UpdateObject(store.ObjectRef{Bucket: "box", Key: "a", VersionID: version}, false, func(a *store.Attributes) error {
			change(a)
			return nil
		})
		return err
	}
	tag := func(a *store.Attributes) { a.Tags = []store.Tag{{Key: "k"}} }
	destroy := func(o store.Object) error {
		_, err := b.DeleteObjects("box", store.BucketID{}, []store.Deletion{{Key: "a", VersionID: o.VersionID}})
		return err
	}
	for _, c := range []struct {
		name   string
		change func() error
		want   string
	}{
		{"tags", func() error { return update("", tag) }, "a"},
		{"an ACL", func() error { return update("", func(a *store.Attributes) { a.ACL = []byte("x") }) }, ""},
		{"an old version's tags", func() error { return update(oldest.VersionID, tag) }, ""},
		{"an old version's removal", func() error { return destroy(older) }, ""},
		{"the current version's removal", func() error { return destroy(newest) }, "a"},
		{"a copy", func() error {
			_, err := b.Copy("box", "b", store.ObjectRef{Bucket: "box", Key: "a"}, nil)
			return err
		}, "b"},
		{"many changes", func() error {
			b.put("b")
			b.put("c")
			return b.Delete("box", "b")
		}, "c b"},
		{"lifecycle", func() error {
			_, err := b.ApplyLifecycle(t.Context(), time.Now().Add(72*time.Hour))
			return err
		}, "a"},
	} {
		b.ok(c.change())
		entries, err := outbox.Next(store.Changed, store.OutboxEntry{})
		b.ok(err)
		var keys []string
		for _, entry := range entries {
			keys = append(keys, entry.Key)
			b.ok(outbox.Settle(entry, time.Now()))
		}
		if got := strings.Join(keys, " "); got != c.want {
			t.Errorf("%s queued %q, want %q", c.name, got, c.want)
		}
	}
	if backlog, err := outbox.Backlog(); err != nil || backlog.Objects[store.Changed] != 0 || backlog.Bytes[store.Changed] != 0 || b.records() != 2 {
		t.Errorf("%+v, %v, in %d records", backlog, err, b.records())
	}
}

func TestOutboxKeepsAKeyThatChangedSinceItWasRead(t *testing.T) {
	b := newOutboxed(t, store.Settings{})
	outbox := b.target()
	b.put("a")
	read, err := outbox.Next(store.Changed, store.OutboxEntry{})
	b.ok(err)
	b.put("a")
	if err := outbox.Update(&read[0], func(e *store.OutboxEntry) { e.Queue = store.Refused }); !errors.Is(err, store.ErrStaleEntry) {
		t.Error(err)
	}
	b.ok(outbox.Settle(read[0], time.Now()))
	if left, err := outbox.Next(store.Changed, read[0]); err != nil || len(left) != 1 {
		t.Errorf("%+v, %v", left, err)
	}
}

func TestOutboxOfALargeBucketIsScannedInStepsAndEndsWithIt(t *testing.T) {
	b := newOutboxed(t, store.Settings{})
	var keys []string
	for i := range store.MaxPage + 100 {
		keys = append(keys, fmt.Sprintf("%04d", i))
		b.put(keys[i])
	}
	outbox := b.target()
	if done, err := outbox.Scan(); done || err != nil {
		t.Fatal(done, err)
	}
	b.put(keys[0])
	b.put(keys[900])
	outbox = b.target()
	for done := false; !done; {
		var err error
		done, err = outbox.Scan()
		b.ok(err)
	}
	if got, err := outbox.Backlog(); err != nil || got.Scanning || got.Objects != [4]int64{2, 1098} || got.Bytes != [4]int64{4, 2196} {
		t.Fatalf("%+v, %v", got, err)
	}

	for page := range slices.Chunk(keys, store.MaxPage) {
		b.ok(b.DeleteMany("box", page))
	}
	b.ok(b.DeleteBucket("box"))
	b.ok(b.CreateBucket("box", "another", "", store.Settings{}))
	b.put("a")
	if n := b.records(); n > 0 {
		t.Errorf("%d records outlived their bucket", n)
	}
	second := b.target()
	b.put("b")
	if _, err := outbox.Next(store.Changed, store.OutboxEntry{}); !errors.Is(err, store.ErrNoTarget) {
		t.Error("the old target is given the new bucket's keys:", err)
	}
	if b.ok(second.Remove()); b.records() > 0 {
		t.Errorf("%d records outlived their target", b.records())
	}
}
