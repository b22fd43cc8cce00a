package web

import (
	"context"
	"net/http"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"torpor/internal/admin"
)

const (
	exampleReplicated  = `{"bucket": "photos"}`
	exampleReplication = `{"bucket": "photos", "endpoint": "https://s3.example.com", "access_key": "...", "secret_key": "..."}`
)

func (c *Console) replicationRoutes(api *router) {
	replication := c.box.Replication
	api.get("/replication", c.afterAskingTargets(serveList(c, replication.List)))
	api.post("/replication/add", serveWork(c, exampleReplication, func(ctx context.Context, wish admin.NewReplication) (admin.Replication, error) {
		if wish.Bucket == "" {
			return admin.Replication{}, errNoBucket
		}
		return replication.Add(ctx, wish)
	}))
	api.post("/replication/remove", c.serveReplicated(replication.Remove))
	quick := func(change func(string) (admin.Replication, error)) http.HandlerFunc {
		return c.serveReplicated(func(_ context.Context, bucket string) (admin.Replication, error) { return change(bucket) })
	}
	api.post("/replication/pause", quick(replication.Pause))
	api.post("/replication/resume", quick(replication.Resume))
	api.post("/replication/retry", quick(replication.Retry))
	api.post("/replication/wake", quick(replication.Wake))
}

// afterAskingTargets lets a reply tell of a target whose versioning has just changed.
func (c *Console) afterAskingTargets(next http.HandlerFunc) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		c.box.Replication.AskTargets(r.Context())
		next(w, r)
	}
}

func (c *Console) serveReplicated(change func(context.Context, string) (admin.Replication, error)) http.HandlerFunc {
	return serveWork(c, exampleReplicated, func(ctx context.Context, name admin.BucketName) (admin.Replication, error) {
		if name.Bucket == "" {
			return admin.Replication{}, errNoBucket
		}
		return change(ctx, name.Bucket)
	})
}

// collectReplication sums the buckets up, or takes the worst, since no metric names one.
func collectReplication(emit emitter, list []admin.Replication) {
	age := func(t time.Time) float64 {
		if t.IsZero() {
			return 0
		}
		return max(0, time.Since(t).Seconds())
	}
	var sum admin.Replication
	var paused, lag, failing, succeeded float64
	for _, r := range list {
		sum.PendingObjects += r.PendingObjects
		sum.PendingBytes += r.PendingBytes
		sum.WaitingObjects += r.WaitingObjects
		sum.RefusedObjects += r.RefusedObjects
		paused += oneIf(r.Paused && !r.PausedByUser)
		lag, failing, succeeded = max(lag, age(r.Oldest)), max(failing, age(r.FailingSince)), max(succeeded, float64(r.LastSuccess.Unix()))
	}
	gauge := func(name, help string, value float64) { emit(prometheus.GaugeValue, name, help, value, nil) }
	gauge("replication_buckets", "Buckets that have a target.", float64(len(list)))
	gauge("replication_paused_buckets", "Buckets whose replication waits to be resumed after a recovery.", paused)
	gauge("replication_pending_objects", "Keys that their targets are behind on.", float64(sum.PendingObjects))
	gauge("replication_pending_bytes", "Bytes of the pending objects.", float64(sum.PendingBytes))
	gauge("replication_waiting_objects", "Pending objects that wait for a sleeping disk.", float64(sum.WaitingObjects))
	gauge("replication_refused_objects", "Pending objects that could not be read, or that their target did not take.", float64(sum.RefusedObjects))
	gauge("replication_lag_seconds", "Age of the oldest pending change that was not refused.", lag)
	gauge("replication_failing_seconds", "The longest time for which any target is failing.", failing)
	gauge("replication_last_success_timestamp_seconds", "When a key was last brought up to date on any target, or 0.", succeeded)
}
