package objects_test

import (
	"bytes"
	"log/slog"
	"math/rand/v2"
	"strings"
	"syscall"
	"testing"

	"torpor/internal/access"
	"torpor/internal/account"
	"torpor/internal/disk/fakedisk"
	"torpor/internal/fault"
	"torpor/internal/objects"
	"torpor/internal/store"
	"torpor/internal/test/testpool"
)

func TestRenameOfAFolderTakesTheRightsToEachKey(t *testing.T) {
	for _, denied := range []string{"s3:GetObject vault/dir/b", "s3:DeleteObject vault/dir/b", "s3:PutObject vault/new/b", "s3:DeleteObject vault/new/"} {
		action, resource, _ := strings.Cut(denied, " ")
		deny := bytes.Replace(policy("Deny", action, ""), []byte(`"arn:aws:s3:::vault", "arn:aws:s3:::vault/*"`), []byte(`"arn:aws:s3:::`+resource+`"`), 1)
		f := start(t, objects.Settings{})
		for _, key := range []string{"dir/a", "dir/b", "new/"} {
			f.ok(f.put(f.ann(), key, ""))
		}
		f.ok(f.store.UpdateBucket(vault, func(b *store.Bucket) error {
			b.Documents[objects.PolicyDocument] = deny
			return nil
		}))
		before := f.everything()
		if err := f.ann().Files().Rename(vault, "dir", "new", true); fault.KindOf(err) != fault.Denied || f.everything() != before {
			t.Errorf("without %s the rename gave %v, or changed the store", denied, err)
		}
	}
}

func TestReadsOfObjectsShowNothingThatACrashTakesBack(t *testing.T) {
	query := objects.Query{Max: 1}
	for name, read := range map[string]func(*objects.Session) error{
		"Stat":         func(s *objects.Session) error { return second(s.Stat(access.GetObject, ref("k"))) },
		"Head":         func(s *objects.Session) error { return second(s.Head(access.GetObject, ref("k"))) },
		"List":         func(s *objects.Session) error { return second(s.List(vault, query)) },
		"ListVersions": func(s *objects.Session) error { return second(s.ListVersions(vault, query, "")) },
		"Open": func(s *objects.Session) error {
			r, err := s.Open(ref("k"))
			if err == nil {
				r.Close()
			}
			return err
		},
	} {
		box := testpool.New(t, testpool.Shape{Hot: 1, Gears: [][2]int{{1, 1}}})
		box.Config.Serial = true
		journal, stop := box.Start(t)
		log := slog.New(slog.DiscardHandler)
		f := &fixture{T: t, store: store.New(journal)}
		f.service = objects.New(f.store, account.New(f.store, account.Credential{}, account.Credential{}, log), nil, log)
		f.ok(f.ann().CreateBucket(vault, "", objects.Settings{}, noACL))
		f.ok(second(f.ann().Files().Create(vault, "k", objects.File{Mode: syscall.S_IFREG})))
		f.ok(read(f.ann()))

		box.Hot[0].SetHook(func(fakedisk.Op, string) error { return syscall.EIO })
		stop()
		box.Hot[0].Crash(rand.New(rand.NewPCG(1, 1)))
		box.Hot[0].SetHook(nil)
		journal, _ = box.Start(t)
		if _, err := store.New(journal).Stat(ref("k")); err != nil {
			t.Errorf("%s showed a file that is then lost: %v", name, err)
		}
	}
}
