package disk_test

import (
	"bytes"
	"errors"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"torpor/internal/disk"
	"torpor/internal/disk/fakedisk"
	"torpor/internal/store"
	"torpor/internal/test/testpool"
	"torpor/offload"
	"torpor/pool"
	"torpor/spindown"
)

// timedPool has one client and no background work, since a wait on a mutex would stop the fake clock.
type timedPool struct {
	probe
	box     *testpool.Box
	journal *offload.Journal
	store   *store.Store
}

func openTimedPool(t *testing.T) timedPool {
	p := timedPool{probe: probe{T: t}, box: testpool.New(t, testpool.Shape{DiskSize: 64 << 20})}
	timed := func(fakes []*fakedisk.Disk) (disks []disk.FS) {
		for _, d := range fakes {
			disks = append(disks, disk.WithTimeout(d, time.Minute))
		}
		return disks
	}
	cfg := p.box.Config
	var err error
	cfg.Hot = timed(p.box.Hot)
	cfg.Gate, err = spindown.NewGate(p.box.Power, timed(p.box.Cold))
	p.ok(err)
	p.journal, err = offload.Open(t.Context(), cfg)
	p.ok(err)
	t.Cleanup(func() { p.ok(p.journal.Close()) })
	p.store = store.New(p.journal)
	p.ok(p.store.CreateBucket("photos", "root", "", store.Settings{}))
	return p
}

func contentOf(key string) []byte { return bytes.Repeat([]byte(key), 50_000) }

func (p timedPool) write(key string) {
	p.Helper()
	body := store.Body{Reader: bytes.NewReader(contentOf(key)), Size: -1}
	p.ok(errorOf(p.store.PutObject(p.Context(), "photos", key, store.WriteOptions{}, body)))
}

func (p timedPool) read(key string) {
	p.Helper()
	r, err := p.store.OpenObject(store.ObjectRef{Bucket: "photos", Key: key})
	p.ok(err)
	defer r.Close()
	p.ok(r.Start(p.Context(), 0, r.Object.Size))
	var got bytes.Buffer
	p.ok(errorOf(r.WriteTo(&got)))
	if !bytes.Equal(got.Bytes(), contentOf(key)) {
		p.Errorf("%s has the wrong bytes", key)
	}
}

func (p timedPool) wantNamed(path string) {
	p.Helper()
	status := p.journal.Status()
	for _, d := range status.Disks {
		named := d.Health == pool.HealthFailed && strings.Contains(d.Problem, disk.ErrHung.Error())
		if named != (d.Path == path) || status.Health != pool.HealthDegraded {
			p.Errorf("with %s hung, the pool is %s and has %+v", path, status.Health, d)
		}
	}
}

func (p timedPool) awaitHealth() {
	p.Helper()
	time.Sleep(5 * time.Minute) // A disk that failed is left alone for a while.
	p.ok(p.journal.Mend(p.Context()))
	if status := p.journal.Status(); status.Health != pool.HealthOK {
		p.Fatalf("the disk did not come back: %+v", status)
	}
}

func TestHungColdDiskIsReadAround(t *testing.T) { synctest.Test(t, hungColdDisk) }

func hungColdDisk(t *testing.T) {
	p := openTimedPool(t)
	p.write("before")
	p.ok(p.journal.Flush(t.Context()))
	var holder *fakedisk.Disk
	for i, d := range p.journal.Status().Disks[len(p.box.Hot):] {
		if d.Role == string(disk.Data) && d.Used > 0 {
			holder = p.box.Cold[i]
		}
	}
	calls, resume := hang(holder)
	defer resume()
	for range 3 {
		p.read("before")
	}
	if calls.Load() != 1 {
		t.Errorf("%d calls waited for the hung disk", calls.Load())
	}
	p.wantNamed(holder.Path())
	p.write("during")
	p.ok(p.journal.Flush(t.Context()))

	resume()
	p.awaitHealth()
	p.read("before")
	p.read("during")
}

func TestHungHotDiskIsEjected(t *testing.T) {
	for hung := range 2 {
		synctest.Test(t, func(t *testing.T) {
			p := openTimedPool(t)
			p.write("before")
			_, resume := hang(p.box.Hot[hung])
			defer resume()
			p.write("during")
			p.read("before")
			p.wantNamed(p.box.Hot[hung].Path())

			resume()
			p.awaitHealth()
			// Only a disk that has caught up can serve this.
			other := p.box.Hot[1-hung]
			other.SetHook(func(fakedisk.Op, string) error { return errors.New("dead") })
			defer other.SetHook(nil)
			p.read("during")
		})
	}
}
