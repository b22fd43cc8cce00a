package store_test

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"torpor/internal/access"
	"torpor/internal/disk/fakedisk"
	"torpor/internal/store"
	"torpor/internal/test/testpool"
	"torpor/offload"
	"torpor/spindown"
)

func openSmall(t *testing.T) *fixture {
	return openBox(t, testpool.New(t, testpool.Shape{Gears: [][2]int{{1, 1}}}))
}

// wakeReason is why change, on sleeping disks, wakes them at once, or is "".
func (f *fixture) wakeReason(change func()) string {
	f.t.Helper()
	f.sleep()
	time.Sleep(10 * time.Second)
	before := time.Now()
	change()
	time.Sleep(time.Minute / 2)
	for _, wake := range f.box.Gate.Wakes() {
		if !wake.Time.Before(before) {
			if wake.Cause != spindown.CauseReclaim {
				f.t.Errorf("got %+v", wake)
			}
			return wake.Detail
		}
	}
	return ""
}

// recoverFromCold loses the hot disks of a pool that is stopped.
func (f *fixture) recoverFromCold() {
	f.t.Helper()
	for _, d := range f.box.Hot {
		d.Wipe()
	}
	_, err := offload.Recover(f.t.Context(), f.box.Wire(f.t), false, nil)
	f.ok(err)
	f.start()
}

func TestWhatWakesTheDisksAtOnce(t *testing.T) {
	const (
		right, protection, eased = "a right was withdrawn", "a protection was added", "a lifecycle rule was removed or eased"

		read   = `{"Effect":"Allow","Principal":"*","Action":["s3:GetObject","s3:GetObjectAcl"],"Resource":"arn:aws:s3:::` + bucket + `/*"}`
		again  = `{"Sid":"x", "Resource":["arn:aws:s3:::` + bucket + `/*"],"Action":["s3:GetObjectAcl","s3:GetObject"],"Principal":"*","Effect":"Allow"}`
		deny   = `{"Effect":"Deny","Principal":"*","Action":"s3:DeleteObject","Resource":"arn:aws:s3:::` + bucket + `/*"}`
		tagged = `{"Effect":"Allow","Principal":"*","Action":"s3:GetObject","Resource":"arn:aws:s3:::` + bucket + `/*",
			"Condition":{"StringEquals":{"s3:ExistingObjectTag/open":"yes"}}}`
	)
	synctest.Test(t, func(t *testing.T) {
		f := openSmall(t)
		set := func(change func(*store.Settings)) func() { return func() { f.configure(change) } }
		document := func(name, text string) func() {
			return set(func(s *store.Settings) {
				if delete(s.Documents, name); text != "" {
					s.Documents[name] = []byte(text)
				}
			})
		}
		policy := func(statements ...string) func() {
			return document(store.PolicyDocument, `{"Statement":[`+strings.Join(statements, ",")+`]}`)
		}
		rules := func(rules ...store.Rule) func() { return set(func(s *store.Settings) { s.Lifecycle = rules }) }
		retain := func(d store.DefaultRetention) func() { return set(func(s *store.Settings) { s.DefaultRetention = d }) }
		object := func(change func(*store.Attributes)) func() {
			return func() {
				f.ok(second(f.UpdateObject(store.ObjectRef{Bucket: bucket, Key: "a"}, true, func(a *store.Attributes) error {
					change(a)
					return nil
				})))
			}
		}
		tag := func(tags ...store.Tag) func() { return object(func(a *store.Attributes) { a.Tags = tags }) }
		create := func(name string, s store.Settings) func() {
			return func() { f.ok(f.CreateBucket(name, "root", "", s)) }
		}
		target := func(deletes bool) func() {
			return func() {
				f.ok(second(f.SetTarget(bucket, store.BucketID{}, store.Target{Endpoint: "http://127.0.0.1", Bucket: "far", Deletes: deletes})))
			}
		}
		public, _ := access.Canned("public-read", "root", "root")
		old, until := store.Tag{Key: "old", Value: "yes"}, time.Now().AddDate(1, 0, 0)

		for _, step := range []struct {
			name   string
			change func()
			want   string
		}{
			{"a write", func() { f.put("a", []byte("x")) }, ""},
			{"a new key", func() { f.ok(second(f.AddKey(store.Key{Name: "ann"}))) }, ""},
			{"its removal", func() { f.ok(f.RemoveKey("ann")) }, "a key was removed"},

			{"a policy that allows", policy(read), ""},
			{"the same, spelt otherwise", policy(again), ""},
			{"a denial", policy(read, deny), right},
			{"the denial's end", policy(read), ""},
			{"another allowance in its place", policy(tagged), right},
			{"a tag that the policy reads", tag(old), right},
			{"no policy", document(store.PolicyDocument, ""), right},
			{"a public ACL", document(store.ACLDocument, string(public.Encode())), ""},
			{"a private one", document(store.ACLDocument, ""), right},
			{"a block", document(store.BlockDocument, `{"IgnorePublicAcls":true}`), right},
			{"no block", document(store.BlockDocument, ""), ""},
			{"the default ownership", document(store.OwnershipDocument, "ObjectWriter"), ""},
			{"ACLs off", document(store.OwnershipDocument, "BucketOwnerEnforced"), right},
			{"CORS", document(store.CORSDocument, "<rules/>"), ""},
			{"no CORS", document(store.CORSDocument, ""), right},
			{"the bucket's tags", document("tags", "a=b"), ""},
			{"a quota", set(func(s *store.Settings) { s.Quota = 1000 }), right},
			{"a higher one", set(func(s *store.Settings) { s.Quota = 2000 }), ""},

			{"a rule", rules(store.Rule{Days: 30}), ""},
			{"a shorter rule", rules(store.Rule{ID: "x", Days: 20}), ""},
			{"a longer one", rules(store.Rule{Days: 40}), eased},
			{"a narrower one", rules(store.Rule{Days: 40, Tags: []store.Tag{old}}), eased},
			{"a tag that no rule reads", tag(old, store.Tag{Key: "b"}), ""},
			{"an escape from the rule", tag(), protection},
			{"a disabled rule", rules(store.Rule{Days: 40, Tags: []store.Tag{old}, Disabled: true}), eased},
			{"its removal", rules(), ""},

			{"versioning", set(func(s *store.Settings) { s.Versioning = store.VersioningEnabled }), protection},
			{"Object Lock", set(func(s *store.Settings) { s.ObjectLock = true }), protection},
			{"a default retention", retain(store.DefaultRetention{Mode: store.Governance, Days: 2}), protection},
			{"a write under it", func() { f.put("a", []byte("y")) }, ""},
			{"a shorter default", retain(store.DefaultRetention{Mode: store.Governance, Days: 1}), ""},
			{"a stricter one", retain(store.DefaultRetention{Mode: store.Compliance, Days: 1}), protection},
			{"encryption", set(func(s *store.Settings) { s.Encrypt = true }), protection},
			{"all the same again", set(func(*store.Settings) {}), ""},
			{"a change that is refused", func() { _ = f.change(func(s *store.Settings) { s.Quota, s.ObjectLock = 1, false }) }, ""},

			{"a longer retention", object(func(a *store.Attributes) { a.Retention.Until = until }), protection},
			{"the same again", object(func(a *store.Attributes) { a.Retention.Until = until }), ""},
			{"a hold", object(func(a *store.Attributes) { a.LegalHold = store.HoldOn }), protection},
			{"its end", object(func(a *store.Attributes) { a.LegalHold = store.HoldOff }), ""},
			{"a public object", object(func(a *store.Attributes) { a.ACL = public.Encode() }), ""},
			{"a private one", object(func(a *store.Attributes) { a.ACL = nil }), right},

			{"a bucket", create("plain", store.Settings{}), ""},
			{"its deletion", func() { f.ok(f.DeleteBucket("plain")) }, ""},
			{"a public bucket", create("public", store.Settings{Documents: map[string][]byte{store.ACLDocument: public.Encode()}}), ""},
			{"its deletion", func() { f.ok(f.DeleteBucket("public")) }, right},
			{"a locked bucket", create("locked", store.Settings{ObjectLock: true}), protection},

			{"a replication", target(true), "a replication was changed"},
			{"the same again", target(true), ""},
			{"one that keeps what is deleted", target(false), "a replication was changed"},
			{"channels that move", func() { f.ok(f.SetAlertChannels([]byte("old"), false)) }, ""},
			{"new channels", func() { f.ok(f.SetAlertChannels([]byte("new"), true)) }, "the alert channels were changed"},
		} {
			if got := f.wakeReason(step.change); got != step.want {
				t.Errorf("%s: the disks wake for %q, want %q", step.name, got, step.want)
			}
		}
	})
}

func TestRecoveryUndoesNoWithdrawal(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const keys = 100
		f := openSmall(t)
		for i := range keys {
			f.ok(second(f.AddKey(store.Key{Name: fmt.Sprint("key", i)})))
		}
		wakes := f.sleep()
		for i := range keys {
			f.ok(f.RemoveKey(fmt.Sprint("key", i)))
			time.Sleep(300 * time.Millisecond)
		}
		f.configure(func(s *store.Settings) { s.Versioning = store.VersioningEnabled })
		f.ok(f.SetAlertChannels([]byte("the channels"), true))
		if time.Sleep(15 * time.Second); wakes() != len(f.box.Cold) {
			t.Errorf("the burst cost %d wakes", wakes())
		}
		f.stop()
		f.recoverFromCold()

		left, keysErr := f.Keys()
		b, bucketErr := f.Bucket(bucket)
		channels, err := f.AlertChannels()
		f.ok(errors.Join(keysErr, bucketErr, err))
		if len(left) > 0 || b.Versioning != store.VersioningEnabled || string(channels) != "the channels" {
			t.Errorf("%d keys are back, versioning is %d, and the channels are %q", len(left), b.Versioning, channels)
		}
	})
}

func TestWithdrawalOutlastsAKill(t *testing.T) {
	// The cold disks fail before the hot catalogue has the removal, or after.
	for name, fails := range map[string][]fakedisk.Op{"before": {fakedisk.OpOpen, fakedisk.OpList}, "after": {fakedisk.OpCreate}} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				f := openSmall(t)
				f.ok(second(f.AddKey(store.Key{Name: "ann"})))
				f.sleep()
				for _, d := range f.box.Cold {
					d.SetHook(func(op fakedisk.Op, _ string) error {
						if slices.Contains(fails, op) {
							return errors.New("the server is dead")
						}
						return nil
					})
				}
				f.ok(f.RemoveKey("ann"))
				time.Sleep(time.Minute / 2)
				f.stop()
				for _, d := range f.box.Cold {
					d.SetHook(nil)
				}
				f.start()
				time.Sleep(time.Minute / 2)
				f.stop()
				f.recoverFromCold()
				if keys, err := f.Keys(); err != nil || len(keys) > 0 {
					t.Errorf("got %v and %v", keys, err)
				}
			})
		})
	}
}
