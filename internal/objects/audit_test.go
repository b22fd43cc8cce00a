package objects_test

import (
	"fmt"
	"slices"
	"strconv"
	"testing"
	"testing/synctest"
	"time"

	"torpor/internal/account"
	"torpor/internal/objects"
)

func (f *fixture) set(s *objects.Session, change func(*objects.Bucket)) error {
	return s.UpdateBucket(vault, "s3:PutLifecycleConfiguration", func(b *objects.Bucket) error { change(b); return nil })
}

func TestEveryChangeOfABucketIsRecorded(t *testing.T) {
	f := start(t, objects.Settings{Encrypt: true})
	addRule := func(rule objects.Rule) error {
		return f.set(f.ann(), func(b *objects.Bucket) { b.Lifecycle = append(b.Lifecycle, rule) })
	}
	f.ok(addRule(objects.Rule{ID: "a", AbortDays: 7}))
	f.ok(addRule(objects.Rule{ID: "b", Prefix: "tmp/", Days: 1}))
	f.ok(f.set(f.ann(), func(b *objects.Bucket) { b.Lifecycle, b.Versioning = b.Lifecycle[:1], objects.VersioningEnabled }))
	f.ok(f.set(f.ann(), func(b *objects.Bucket) { b.Documents[objects.CORSDocument] = []byte("<a>\n\t</a>") }))
	f.ok(f.set(f.ann(), func(*objects.Bucket) {}))
	if f.ann().DeleteBucket(vault) == nil || addRule(objects.Rule{ID: "c", Days: -1}) == nil {
		t.Error("a full bucket was deleted, or an invalid rule added")
	}
	f.ok(f.ann().CreateBucket("brief", "", objects.Settings{}, noACL))
	f.ok(f.as("root", account.Scope{Admin: true}).DeleteBucket("brief"))

	var got []string
	for _, e := range f.audit {
		got = append(got, fmt.Sprint(e.Who, " ", e.Via, " ", e.Action, " ", e.Details))
	}
	if want := []string{
		`ann test buckets/add [{bucket vault} {encryption true}]`,
		`ann test buckets/set [{bucket vault} {rule "a" {"AbortDays":7}}]`,
		`ann test buckets/set [{bucket vault} {rule "b" {"Prefix":"tmp/","Days":1}}]`,
		`ann test buckets/set [{bucket vault} {rule "b" none} {versioning enabled}]`,
		`ann test buckets/set [{bucket vault} {cors <a> </a>}]`,
		`ann test buckets/add [{bucket brief}]`,
		`root test buckets/remove [{bucket brief}]`,
	}; !slices.Equal(got, want) {
		t.Errorf("got %q\nwant %q", got, want)
	}
}

func TestABusyKeyCannotFlushTheLog(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f := start(t, objects.Settings{})
		change := func(s *objects.Session, rules int) {
			f.ok(f.set(s, func(b *objects.Bucket) {
				b.Encrypt, b.Lifecycle = !b.Encrypt, nil
				for i := range rules {
					b.Lifecycle = append(b.Lifecycle, objects.Rule{ID: strconv.Itoa(i), Days: 1})
				}
			}))
		}
		for range 249 {
			change(f.ann(), 0)
		}
		change(f.as("root", account.Scope{Admin: true}), 100)
		if last := f.audit[len(f.audit)-1]; len(f.audit) != 201 || last.Who != "root" || len(last.Details) != 12 {
			t.Errorf("%d entries, which end with %+v", len(f.audit), last)
		}
		time.Sleep(11 * time.Minute)
		change(f.ann(), 100)
		if got := fmt.Sprint(f.audit[len(f.audit)-1].Details); got != "[{bucket vault} {encryption true} {unlisted_changes 50}]" {
			t.Errorf("after a pause: %s", got)
		}
	})
}
