package ops

import (
	"context"
	"errors"
	"log/slog"
	"testing"
	"testing/synctest"
	"time"

	"torpor/internal/fault"
)

func TestJobsBelongToTheServer(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		js, starts := newJobs(slog.New(slog.DiscardHandler)), 0
		work := func(ctx context.Context) (int, error) {
			starts++
			select {
			case <-ctx.Done():
			case <-time.After(time.Hour):
			}
			return starts, ctx.Err()
		}
		brief, cancel := context.WithTimeout(t.Context(), time.Minute)
		defer cancel()
		if _, err := await(brief, js, "replace", []string{"/d"}, work); !errors.Is(err, context.DeadlineExceeded) {
			t.Errorf("an interrupted request got %v", err)
		}
		if _, err := await(t.Context(), js, "remove", []string{"/d"}, work); !errors.Is(err, fault.Conflict) {
			t.Errorf("another job on the same disk got %v", err)
		}
		if n, err := await(t.Context(), js, "replace", []string{"/d"}, work); n != 1 || err != nil {
			t.Errorf("asking again got %d starts and %v", n, err)
		}
		time.AfterFunc(time.Minute, js.stop)
		if n, err := await(t.Context(), js, "replace", []string{"/d"}, work); n != 2 || !errors.Is(err, context.Canceled) {
			t.Errorf("a job at shutdown got %d starts and %v", n, err)
		}
	})
}
