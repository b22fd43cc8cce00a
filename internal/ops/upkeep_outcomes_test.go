package ops

import (
	"context"
	"errors"
	"log/slog"
	"testing"
	"testing/synctest"
	"time"

	"torpor/internal/admin"
)

func TestOutcomeOutlastsTheRequest(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		u := &Upkeep{outcomes: &outcomes{}, jobs: newJobs(slog.New(slog.DiscardHandler))}
		defer u.jobs.stop()
		var told []admin.FinishedJob
		u.tell = func(finished []admin.FinishedJob) { told = finished }
		brief, cancel := context.WithTimeout(t.Context(), time.Minute)
		defer cancel()
		_, _ = runJob(brief, u, "replace", "replace", []string{"/old", "/new"}, func(context.Context) ([]string, error) {
			time.Sleep(time.Hour)
			return nil, errors.New("no room")
		})
		if requested, finished := u.Jobs(); len(requested) != 1 || requested[0].Disk != "/new" || len(finished) != 0 {
			t.Errorf("while it runs: %+v, %+v", requested, finished)
		}
		time.Sleep(time.Hour)
		synctest.Wait()
		if requested, finished := u.Jobs(); len(requested) != 0 || len(finished) != 1 || finished[0].Error != "no room" {
			t.Errorf("afterwards: %+v, %+v", requested, finished)
		}

		for range 2 * maxFinished {
			_, _ = runJob(t.Context(), u, "scrub", "scrub", nil, func(context.Context) (admin.ScrubReport, error) {
				return admin.ScrubReport{LostCount: 100, Lost: make([]admin.LostObject, 100)}, nil
			})
		}
		if _, finished := u.Jobs(); len(finished) != maxFinished || finished[0].LostCount != 100 || len(finished[0].Lost) != maxLostNamed {
			t.Errorf("%d outcomes are kept, the first being %+v", len(finished), finished[0])
		}
		if len(told) != maxFinished {
			t.Errorf("the alerts are told of %d", len(told))
		}
	})
}
