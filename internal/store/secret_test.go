package store_test

import (
	"archive/tar"
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"math/bits"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"testing"

	"torpor/internal/catalogue"
	"torpor/internal/crypt"
	"torpor/internal/disk"
	"torpor/internal/disk/fakedisk"
	"torpor/internal/store"
	"torpor/internal/test/testpool"
	"torpor/offload"
	"torpor/pool"
	"torpor/spindown"
)

// hush starts every secret of these tests.
const hush = "hush-of-"

// vault is a stopped pool with the keys ANN and LATE, a target, and an SSE-S3 object.
type vault struct {
	*testpool.Box
	t *testing.T
}

func newVault(t *testing.T, gears ...[2]int) vault {
	v := vault{testpool.New(t, testpool.Shape{Gears: gears, DiskSize: 32 << 20}), t}
	v.Config.Serial = true
	f := v.serve()
	defer f.stop()
	f.ok(f.CreateBucket("photos", "root", "", store.Settings{}))
	f.ok(second(f.PutObject(t.Context(), "photos", "private", store.WriteOptions{Encryption: store.SSES3}, body([]byte("private")))))
	for _, name := range []string{"ann", "late"} {
		f.ok(second(f.AddKey(store.Key{Name: name, AccessKey: strings.ToUpper(name), Secret: hush + name + "-0123"})))
	}
	f.ok(second(f.SetTarget("photos", store.BucketID{}, store.Target{Endpoint: "e", Bucket: "b", AccessKey: "a", SecretKey: hush + "the-target"})))
	f.ok(f.journal.Flush(t.Context()))
	return v
}

// formatOneVault is as release 38cd2af left it: two gears of 2+1, each disk with a snapshot and a delta that hold
// secrets, among them that of a removed key. LATE is only in the journal.
func formatOneVault(t *testing.T) vault {
	v := vault{&testpool.Box{Config: offload.Config{IndexInMemory: true, Serial: true}, Power: spindown.Config{Driver: "simulated"}}, t}
	disks := map[string]*fakedisk.Disk{}
	add := func(to *[]*fakedisk.Disk, names ...string) (paths []string) {
		for _, name := range names {
			disks[name] = fakedisk.New("/srv/torpor/"+name, 1<<30)
			*to, paths = append(*to, disks[name]), append(paths, disks[name].Path())
		}
		return paths
	}
	add(&v.Hot, "h1", "h2")
	for _, g := range []string{"g1", "g2"} {
		v.Config.Gears = append(v.Config.Gears, pool.GearPaths{Data: add(&v.Cold, g+"d1", g+"d2"), Parity: add(&v.Cold, g+"p1")})
	}
	packed, err := os.ReadFile("testdata/secrets-v1.tar.gz")
	v.ok(err)
	unzipped, err := gzip.NewReader(bytes.NewReader(packed))
	v.ok(err)
	for archive := tar.NewReader(unzipped); ; {
		header, err := archive.Next()
		if errors.Is(err, io.EOF) {
			return v
		}
		v.ok(err)
		switch top, name, _ := strings.Cut(header.Name, "/"); {
		case name == "":
		case header.FileInfo().IsDir():
			v.ok(errors.Join(disks[top].Mkdir(strings.TrimSuffix(name, "/")), disks[top].SyncAll()))
		default:
			v.ok(disk.WriteFile(disks[top], name, func(w io.Writer) error { return second(io.Copy(w, archive)) }))
		}
	}
}

func (v vault) ok(err error) {
	v.t.Helper()
	if err != nil {
		v.t.Fatal(err)
	}
}

func (v vault) clone() vault {
	box := &testpool.Box{Config: v.Config, Power: v.Power}
	for _, d := range v.Hot {
		box.Hot = append(box.Hot, d.Clone())
	}
	for _, d := range v.Cold {
		box.Cold = append(box.Cold, d.Clone())
	}
	return vault{box, v.t}
}

// serve starts the pool as the server does.
func (v vault) serve() *fixture {
	f := &fixture{t: v.t, box: v.Box}
	f.start()
	f.ok(f.SealSecrets())
	return f
}

func (v vault) flush() {
	f := v.serve()
	defer f.stop()
	f.ok(f.journal.Flush(v.t.Context()))
}

// recovered returns a copy that has lost its hot disks and the given cold ones, and is recovered.
func (v vault) recovered(dead ...int) vault {
	v.t.Helper()
	v = v.clone()
	for _, d := range v.Hot {
		d.Wipe()
	}
	for _, i := range dead {
		v.Cold[i].Wipe()
	}
	v.ok(second(offload.Recover(v.t.Context(), v.Wire(v.t), true, nil)))
	return v
}

func (v vault) wantSecrets() {
	v.t.Helper()
	f := v.serve()
	defer f.stop()
	key, err := f.LookupKey("ANN")
	f.ok(err)
	outbox, err := f.Outbox("photos")
	f.ok(err)
	object, err := f.Open("photos", "private")
	f.ok(err)
	defer object.Close()
	content, err := io.ReadAll(object.Section(v.t.Context(), store.Range{Length: int64(len("private"))}))
	f.ok(err)
	if key.Secret != hush+"ann-0123" || outbox.Target.SecretKey != hush+"the-target" || string(content) != "private" {
		v.t.Fatalf("got %q, %q and %q", key.Secret, outbox.Target.SecretKey, content)
	}
}

// leaks lists the cold disks on which some file has a secret, or the master key.
func (v vault) leaks() (paths []string) {
	text, err := disk.ReadFile(v.Hot[0], "master.key", crypt.MaxKeyText)
	v.ok(err)
	key, err := crypt.ParseMasterKey(text)
	v.ok(err)
	var leaks func(d disk.FS, name string) bool
	leaks = func(d disk.FS, name string) bool {
		if names, err := d.List(name); err == nil {
			return slices.ContainsFunc(names, func(n string) bool { return leaks(d, strings.TrimPrefix(name+"/"+n, "./")) })
		}
		content, err := disk.ReadFile(d, name, 1<<30)
		v.ok(err)
		return bytes.Contains(content, []byte(hush)) || bytes.Contains(content, key.Key[:]) || bytes.Contains(content, bytes.Fields(text)[1])
	}
	for _, d := range v.Cold {
		if leaks(d, ".") {
			paths = append(paths, d.Path())
		}
	}
	return paths
}

func (v vault) wakes() (n int64) {
	for _, d := range v.Gate.Status() {
		n += d.SpinUps
	}
	return n
}

func sharesOn(d disk.FS) []crypt.Share {
	var note struct{ Shares []crypt.Share }
	_ = disk.ReadNote(d, "torpor.share", &note) // None is an answer too.
	return note.Shares
}

// wantSettled checks that each cold disk has one share, all of one split, and no secret, and that the pool knows it.
func (v vault) wantSettled() crypt.Split {
	v.t.Helper()
	f := v.serve()
	defer f.stop()
	f.ok(f.journal.Flush(v.t.Context()))
	if s := f.journal.Secrets(); v.wakes() != 0 || len(s.Lacking)+len(s.Unsealed) > 0 {
		v.t.Fatalf("a start and an idle flush woke %d disks, and left %+v", v.wakes(), s)
	}
	for _, d := range v.Cold {
		if shares := sharesOn(d); len(shares) != 1 || shares[0].Split != sharesOn(v.Cold[0])[0].Split {
			v.t.Fatalf("%s has the shares %+v", d.Path(), shares)
		}
	}
	for _, d := range v.Disks() {
		if label, err := disk.ReadLabel(d); err != nil || label.Format != disk.FormatVersion {
			v.t.Fatalf("%s has the label %+v: %v", d.Path(), label, err)
		}
	}
	if leaks := v.leaks(); leaks != nil {
		v.t.Fatalf("secrets are in the clear on %v", leaks)
	}
	return sharesOn(v.Cold[0])[0].Split
}

// cutAtEachSync runs do on one copy after another, with the power cut before each sync in turn.
func (v vault) cutAtEachSync(do func(vault, *offload.Journal), check func(vault)) {
	for cut := 1; ; cut++ {
		v, syncs := v.clone(), 0
		for _, d := range v.Disks() {
			d.SetHook(func(op fakedisk.Op, _ string) error {
				if op == fakedisk.OpSync || op == fakedisk.OpSyncDir {
					syncs++
				}
				if syncs >= cut {
					return errors.New("no power")
				}
				return nil
			})
		}
		if j, err := offload.Open(v.t.Context(), v.Wire(v.t)); err == nil {
			do(v, j)
			_ = j.Close() // There may be no power.
		}
		done := syncs < cut
		for i, d := range v.Disks() {
			d.Crash(rand.New(rand.NewPCG(uint64(cut), uint64(i))))
			d.SetHook(nil)
		}
		check(v)
		if done {
			v.t.Logf("cut before each of %d syncs", cut-1)
			return
		}
	}
}

func TestSecretsComeBackFromWhatParityNeeds(t *testing.T) {
	for _, c := range []struct {
		gears [][2]int
		need  int
		// losses are sets of dead cold disks, as bits. Without any, all sets of as many as there is parity are tried.
		losses []uint
	}{
		{gears: [][2]int{{4, 2}}, need: 4},
		{gears: [][2]int{{2, 1}}, need: 2},
		{gears: [][2]int{{1, 1}}, need: 2, losses: []uint{0}},
		{gears: [][2]int{{1, 2}}, need: 2, losses: []uint{1, 2, 4}},
		{gears: [][2]int{{1, 1}, {1, 1}}, need: 2, losses: []uint{0b0101, 0b1010}},
		{gears: [][2]int{{3, 1}, {4, 1}}, need: 3, losses: []uint{0b11111_0001}},
	} {
		t.Run(fmt.Sprint(c.gears), func(t *testing.T) {
			v := newVault(t, c.gears...)
			if split := v.wantSettled(); split.Need != c.need {
				t.Errorf("the split is %+v", split)
			}
			f := v.serve()
			if s := f.journal.Secrets(); s.Fragile != (len(c.gears) == 1 && c.gears[0][0] == 1) {
				t.Errorf("got %+v", s)
			}
			f.stop()
			for set := range uint(1 << len(v.Cold)) {
				if !slices.Contains(c.losses, set) && (c.losses != nil || bits.OnesCount(set) != c.gears[0][1]) {
					continue
				}
				var dead []int
				for i := range v.Cold {
					if set>>i&1 == 1 {
						dead = append(dead, i)
					}
				}
				v.recovered(dead...).wantSecrets()
			}
			v = v.recovered()
			v.flush()
			v.wantSettled()
		})
	}
}

func TestWithoutItsKeyAPoolServesAllElse(t *testing.T) {
	whole := newVault(t, [2]int{1, 1})
	f := whole.serve()
	key := *f.journal.MasterKey()
	wantError(t, "resetting a key that is there", f.journal.ResetMasterKey(), pool.ErrRefused)
	f.stop()

	v := whole.recovered(1)
	f = v.serve()
	wantError(t, "a key", second(f.LookupKey("ANN")), store.ErrNoMasterKey)
	wantError(t, "a new key", second(f.AddKey(store.Key{Name: "new"})), store.ErrNoMasterKey)
	wantError(t, "a read", second(f.Open("photos", "private")), store.ErrNoMasterKey)
	wantError(t, "a write", second(f.PutObject(t.Context(), "photos", "k", store.WriteOptions{Encryption: store.SSES3}, unread(t, 1))), store.ErrNoMasterKey)
	wantError(t, "another key", f.journal.LoadMasterKey(crypt.NewMasterKey()), pool.ErrRefused)
	f.ok(second(f.Put(t.Context(), "photos", "plain", store.Metadata{}, body([]byte("plain")))))
	keys, err := f.Keys()
	f.ok(err)
	outboxes, err := f.Outboxes()
	f.ok(err)
	if status := f.journal.Status(); len(keys) != 2 || len(outboxes) != 1 || !strings.Contains(fmt.Sprint(status.Warnings), key.Fingerprint()+" is lost") {
		t.Errorf("got %v, %v and %q", keys, outboxes, status.Warnings)
	}
	wantError(t, "resuming", outboxes[0].Resume(), store.ErrNoMasterKey)
	f.stop()

	t.Run("until a copy is loaded", func(*testing.T) {
		v := v.clone()
		f := v.serve()
		f.ok(f.journal.LoadMasterKey(key))
		f.stop()
		v.wantSecrets()
	})
	t.Run("until the other disk is back", func(*testing.T) {
		v := v.clone()
		v.Cold[1] = whole.Cold[1].Clone()
		v.wantSecrets()
	})
	t.Run("until it is reset", func(*testing.T) {
		v := v.clone()
		f := v.serve()
		f.ok(f.journal.ResetMasterKey())
		f.ok(second(f.AddKey(store.Key{Name: "new", AccessKey: "NEW"})))
		f.stop()
		f = v.serve()
		f.ok(second(f.LookupKey("NEW")))
		wantError(t, "an old key", second(f.LookupKey("ANN")), store.ErrWrongMasterKey)
		wantError(t, "an old object", second(f.Open("photos", "private")), store.ErrWrongMasterKey)
		f.ok(f.RemoveKey("ann"))
	})
}

func TestTheKeyIsSplitAnewWhenTheDisksChange(t *testing.T) {
	const spare = "/fake/spare"
	for name, c := range map[string]struct {
		change func(v vault, j *offload.Journal, blank disk.FS) error
		// data is gear 1's data disks afterwards.
		data []string
	}{
		"replace": {func(v vault, j *offload.Journal, blank disk.FS) error {
			return j.ReplaceDisk(t.Context(), "/fake/g1d3", blank)
		}, []string{"/fake/g1d1", "/fake/g1d2", spare}},
		"remove": {func(v vault, j *offload.Journal, _ disk.FS) error {
			return j.RemoveDisk(t.Context(), "/fake/g1d3")
		}, []string{"/fake/g1d1", "/fake/g1d2"}},
		"add": {func(v vault, j *offload.Journal, blank disk.FS) error {
			return j.AddDisk(t.Context(), blank, disk.Data, 1)
		}, []string{"/fake/g1d1", "/fake/g1d2", "/fake/g1d3", spare}},
	} {
		t.Run(name, func(t *testing.T) {
			v := newVault(t, [2]int{3, 1})
			before := v.wantSettled()
			v.Cold = append(v.Cold, fakedisk.New(spare, 32<<20))
			v.Config.Gears = []pool.GearPaths{{Data: append(slices.Clone(v.Config.Gears[0].Data), spare), Parity: v.Config.Gears[0].Parity}}
			var last vault
			v.cutAtEachSync(func(v vault, j *offload.Journal) { _ = c.change(v, j, v.Cold[4]) }, func(v vault) {
				// Whatever the moment, one disk may die with the hot ones.
				for _, dead := range []int{0, 3} {
					v.recovered(dead).wantSecrets()
				}
				last = v
			})
			v = last
			v.Config.Gears = []pool.GearPaths{{Data: c.data, Parity: v.Config.Gears[0].Parity}}
			v.Cold = slices.DeleteFunc(v.Cold, func(d *fakedisk.Disk) bool { return d.Path() != "/fake/g1p1" && !slices.Contains(c.data, d.Path()) })
			if after := v.wantSettled(); after.ID == before.ID || after.Need != len(c.data) {
				t.Errorf("the split was %+v, and is %+v", before, after)
			}
		})
	}
}

func TestOldSharesStayWhileADiskIsAway(t *testing.T) {
	v := newVault(t, [2]int{2, 2})
	away := v.Cold[3]
	away.Unmount()
	f := v.serve()
	v.Cold[1].Wipe()
	f.ok(f.journal.ReplaceDisk(t.Context(), v.Cold[1].Path(), v.Cold[1]))
	if s := f.journal.Secrets(); !slices.Equal(s.Lacking, []string{away.Path()}) {
		t.Errorf("got %+v", s)
	}
	f.stop()
	away.Mount()
	v.recovered(1, 2).wantSecrets()
	v.flush()
	v.wantSettled()
}

func TestLostCopiesOfTheKeyAreMadeGood(t *testing.T) {
	v := newVault(t, [2]int{2, 1})
	v.ok(v.Hot[0].Remove("master.key"))
	v.wantSettled()
	for _, d := range v.Hot {
		v.ok(d.FlipBit("master.key", 200))
	}
	v.wantSecrets()
	v.wantSettled()

	v.ok(errors.Join(v.Cold[0].FlipBit("torpor.share", 300), v.Cold[1].Remove("torpor.share")))
	f := v.serve()
	if report, err := f.journal.Scrub(t.Context()); err != nil || report.Repaired != 2 {
		t.Errorf("got %+v, %v", report, err)
	}
	f.stop()
	v.recovered(2).wantSecrets()
}

func TestUpgradeLeavesNoSecretOnTheColdDisks(t *testing.T) {
	v := formatOneVault(t)
	if leaks := v.leaks(); len(leaks) != len(v.Cold) {
		t.Fatalf("format 1 has secrets only on %v", leaks)
	}
	f := v.serve()
	if s := f.journal.Secrets(); v.wakes() != 0 || len(s.Unsealed) != len(v.Cold) || len(s.Lacking) != len(v.Cold) {
		t.Errorf("the first start woke %d disks, and says %+v", v.wakes(), s)
	}
	f.stop()
	for _, d := range v.Hot {
		if label, _ := disk.ReadLabel(d); label.Format != 2 {
			t.Errorf("%s has sealed secrets under the label %+v", d.Path(), label)
		}
	}
	v.flush()
	v.wantSettled()
	v = v.recovered(0, 3)
	v.wantSecrets()
	f = v.serve()
	if key, err := f.LookupKey("LATE"); err != nil || key.Secret != hush+"late-0123" {
		t.Errorf("got %+v, %v", key, err)
	}
}

func TestUpgradeCatchesUpWithDisksThatWereAway(t *testing.T) {
	v := formatOneVault(t)
	hot, cold := v.Hot[1], v.Cold[4]
	hot.Unmount()
	cold.Unmount()
	v.flush()
	cold.Mount()
	f := v.serve()
	if s := f.journal.Secrets(); !slices.Equal(s.Unsealed, v.leaks()) || !slices.Equal(s.Unsealed, []string{cold.Path()}) {
		t.Errorf("the pool says %+v, and secrets are on %v", s, v.leaks())
	}
	hot.Mount()
	f.ok(f.journal.AddDisk(t.Context(), hot, disk.Hot, 0))
	f.ok(f.journal.Flush(t.Context()))
	f.stop()
	v.wantSettled()
}

func TestUpgradeSurvivesAPowerCutAtAnyMoment(t *testing.T) {
	formatOneVault(t).cutAtEachSync(func(_ vault, j *offload.Journal) {
		if store.New(j).SealSecrets() == nil {
			_ = j.Flush(t.Context()) // There may be no power.
		}
	}, func(v vault) {
		// Format 1 needs no master key for its keys, so they must never be out of reach.
		f := &fixture{t: t, box: v.recovered(0).Box}
		f.start()
		f.ok(second(f.LookupKey("ANN")))
		f.stop()
		for _, d := range v.Cold {
			chain, err := catalogue.Newest([]disk.FS{d})
			if label, _ := disk.ReadLabel(d); err == nil && chain.Sealed() && label.Format != 2 {
				t.Fatalf("%s has sealed secrets under the label %+v", d.Path(), label)
			}
		}
		v.flush()
		v.wantSettled()
		v.wantSecrets()
	})
}

func TestUpgradeWaitsForALostKey(t *testing.T) {
	whole := formatOneVault(t)
	v := whole.recovered()
	f := &fixture{t: t, box: v.Box}
	f.start()
	wantError(t, "sealing", f.SealSecrets(), store.ErrNoMasterKey)
	f.ok(second(f.LookupKey("ANN")))
	f.ok(f.journal.Flush(t.Context()))
	if s := f.journal.Secrets(); len(s.Unsealed) != len(v.Cold) {
		t.Errorf("got %+v", s)
	}
	f.ok(f.journal.ResetMasterKey())
	f.stop()
	v.flush()
	v.wantSettled()
	f = v.serve()
	f.ok(second(f.LookupKey("ANN")))
}
