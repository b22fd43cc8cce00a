package offload_test

import (
	"bytes"
	"errors"
	"io"
	"strings"
	"sync"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"torpor/internal/disk"
	"torpor/internal/disk/fakedisk"
	"torpor/internal/test/testpool"
	"torpor/offload"
	"torpor/pool"
)

func TestAScratchFileThatFailsSpoilsNoBody(t *testing.T) {
	for name, c := range map[string]struct {
		op    fakedisk.Op
		after int
		want  error
	}{
		"create":      {fakedisk.OpCreate, 0, nil},
		"first write": {fakedisk.OpWrite, 0, nil},
		"third write": {fakedisk.OpWrite, 2, nil},
		"read":        {fakedisk.OpRead, 0, offload.ErrUnavailable},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				box := testpool.New(t, testpool.Shape{})
				j, err := offload.Open(t.Context(), box.Wire(t))
				must(t, err)
				defer func() { must(t, j.Close()) }()

				// These bodies take every buffer, and stall for a minute.
				var stalled sync.WaitGroup
				defer stalled.Wait()
				rest, hangUp := io.Pipe()
				time.AfterFunc(time.Minute, func() { hangUp.CloseWithError(io.ErrUnexpectedEOF) })
				for range 64 {
					stalled.Go(func() {
						body := io.MultiReader(bytes.NewReader(make([]byte, 40_000)), rest)
						_, _ = j.WriteBlob(t.Context(), pool.NewFamily(), pool.Owner{}, -1, body)
					})
				}
				synctest.Wait()
				// A scratch file has no suffix but the temporary one.
				calls := 0
				for _, hot := range box.Hot {
					hot.SetHook(func(op fakedisk.Op, name string) error {
						if op != c.op || !strings.HasPrefix(name, "journal/") || !strings.HasSuffix(name, disk.TempSuffix) || strings.Count(name, ".") > 1 {
							return nil
						}
						if calls++; calls > c.after {
							return syscall.EIO
						}
						return nil
					})
				}

				data := content(1, 300_000)
				if err := tryPut(t, j, "k", data); !errors.Is(err, c.want) || calls <= c.after {
					t.Fatalf("got %v after %d calls, want %v", err, calls, c.want)
				}
				if got, _ := get(t, j, "k"); bytes.Equal(got, data) != (c.want == nil) {
					t.Errorf("read back %d bytes", len(got))
				}
			})
		})
	}
}
