package offload_test

import (
	"io"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"testing/synctest"

	"torpor/internal/catalogue"
	"torpor/internal/disk/fakedisk"
	"torpor/internal/test/testpool"
	"torpor/offload"
	"torpor/pool"
)

func isDataSync(op fakedisk.Op, name string) bool {
	return op == fakedisk.OpSync && strings.Contains(name, ".data")
}

func TestFailedSyncOfABodyFailsOnlyItsOwnTransaction(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		box := serialBox(t, testpool.Shape{Hot: 1})
		j, _ := box.Start(t)
		put(t, j, "old", []byte("old"))
		b, err := j.WriteBlob(t.Context(), pool.NewFamily(), pool.Owner{}, 3, strings.NewReader("new"))
		must(t, err)
		box.Hot[0].SetHook(func(op fakedisk.Op, name string) error {
			if isDataSync(op, name) {
				return syscall.ENOSPC
			}
			return nil
		})
		// The two gather behind a transaction that waits.
		var all sync.WaitGroup
		var putErr, deleteErr error
		gathered := make(chan struct{})
		all.Go(func() { _ = j.Update(func(*offload.Tx) error { <-gathered; return nil }) })
		synctest.Wait()
		all.Go(func() { putErr = commit(j, "new", b) })
		all.Go(func() { deleteErr = j.Update(func(tx *offload.Tx) error { return drop(tx, "old") }) })
		synctest.Wait()
		close(gathered)
		all.Wait()
		if putErr == nil || deleteErr != nil {
			t.Errorf("the write gave %v, and the delete %v", putErr, deleteErr)
		}
	})
}

// upload starts a blob whose body the test supplies. end ends the body, and waits for the outcome.
func upload(t *testing.T, j *offload.Journal, size int64) (body io.Writer, end func(error) (*offload.Blob, error)) {
	r, w := io.Pipe()
	var b *offload.Blob
	var err error
	var writer sync.WaitGroup
	writer.Go(func() {
		b, err = j.WriteBlob(t.Context(), pool.NewFamily(), pool.Owner{Bucket: "b", Key: "k"}, size, r)
	})
	_, _ = w.Write(nil) // It returns once the blob has begun.
	return w, func(cause error) (*offload.Blob, error) {
		w.CloseWithError(cause)
		writer.Wait()
		return b, err
	}
}

// afterCut is a namespace that runs once a reclaim has taken its cut, before it chooses its chunks.
type afterCut struct {
	offload.Namespace
	run func()
}

func (a *afterCut) Pinned(catalogue.Reader, func(pool.Piece)) error {
	a.run()
	return nil
}

func startForCut(t *testing.T) (*testpool.Box, *offload.Journal) {
	box := serialBox(t, testpool.Shape{Hot: 1, Gears: [][2]int{{1, 1}}})
	box.Config.CacheSize, box.Config.Namespace = 8<<20, &afterCut{run: func() {}} // The start asks for the pins too.
	j, _ := box.Start(t)
	put(t, j, "old", []byte("old"))
	return box, j
}

func flushWith(t *testing.T, box *testpool.Box, j *offload.Journal, meanwhile func()) {
	box.Config.Namespace.(*afterCut).run = sync.OnceFunc(meanwhile)
	must(t, j.Flush(t.Context()))
}

func TestReclaimSyncsWhatACommitMayStillName(t *testing.T) {
	box, j := startForCut(t)
	body, end := upload(t, j, 3)
	var synced bool
	flushWith(t, box, j, func() {
		_, err := io.WriteString(body, "new")
		must(t, err)
		b, err := end(nil)
		must(t, err)
		t.Cleanup(b.Close)
		box.Hot[0].SetHook(func(op fakedisk.Op, name string) error {
			synced = synced || isDataSync(op, name)
			return nil
		})
	})
	if pending := j.Status().PendingBytes; pending != 0 || !synced {
		t.Errorf("%d bytes are pending; the late chunk was synced: %t", pending, synced)
	}
}

func TestTrailerDoesNotTakeAFailedUploadForWhole(t *testing.T) {
	box, j := startForCut(t)
	const announced = 3 * pool.ChunkSize
	body, end := upload(t, j, announced)
	flushWith(t, box, j, func() {
		_, err := body.Write(content(1, pool.ChunkSize+1))
		must(t, err)
		if _, err := end(io.ErrUnexpectedEOF); err == nil {
			t.Error("half a body made a blob")
		}
	})
	for _, name := range files(t, box.Cold[0], "catalogue") {
		must(t, box.Cold[0].Remove(name))
	}
	remains, err := pool.OpenRemains(box.Cold[0])
	must(t, err)
	defer remains.Close()
	i := slices.IndexFunc(remains.Strays, func(p pool.Piece) bool { return p.Owner.Key == "k" })
	if i < 0 || remains.Strays[i].Size != announced {
		t.Errorf("the trailers say %+v", remains.Strays)
	}
}
