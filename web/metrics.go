package web

import (
	"log/slog"
	"net/http"
	"strconv"
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"torpor/internal/admin"
	"torpor/internal/ops"
)

func (c *Console) metricsHandler() http.Handler {
	registry := prometheus.NewRegistry()
	prometheus.WrapRegistererWithPrefix("torpor_", registry).MustRegister(
		c.requests.count, c.requests.duration, c.requests.received, c.requests.sent,
		poolCollector{c.box},
		collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}),
	)
	return promhttp.HandlerFor(registry, promhttp.HandlerOpts{
		ErrorLog:      slog.NewLogLogger(c.cfg.Logger.Handler(), slog.LevelWarn),
		ErrorHandling: promhttp.ContinueOnError,
	})
}

type requestMetrics struct {
	count, received, sent *prometheus.CounterVec
	duration              *prometheus.HistogramVec

	// known saves each request four look-ups by label.
	mu    sync.RWMutex
	known map[outcome]*requestSeries
}

type outcome struct {
	operation string
	status    int
}

type requestSeries struct {
	count, received, sent prometheus.Counter
	duration              prometheus.Observer
}

func (m *requestMetrics) series(o outcome) *requestSeries {
	m.mu.RLock()
	s := m.known[o]
	m.mu.RUnlock()
	if s != nil {
		return s
	}
	s = &requestSeries{
		count:    m.count.WithLabelValues(o.operation, strconv.Itoa(o.status)),
		received: m.received.WithLabelValues(o.operation),
		sent:     m.sent.WithLabelValues(o.operation),
		duration: m.duration.WithLabelValues(o.operation),
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	m.known[o] = s
	return s
}

func newRequestMetrics() *requestMetrics {
	counter := func(name, help string, labels ...string) *prometheus.CounterVec {
		return prometheus.NewCounterVec(prometheus.CounterOpts{Name: name, Help: help}, labels)
	}
	return &requestMetrics{
		known:    map[outcome]*requestSeries{},
		count:    counter("s3_requests_total", "S3 requests answered.", "operation", "code"),
		received: counter("s3_received_bytes_total", "Bytes of S3 request bodies.", "operation"),
		sent:     counter("s3_sent_bytes_total", "Bytes of S3 response bodies.", "operation"),
		duration: prometheus.NewHistogramVec(prometheus.HistogramOpts{
			Name: "s3_request_duration_seconds",
			Help: "Time taken by S3 requests, waits for a spin-up included.",
			// From an index look-up to a spin-up and a long upload.
			Buckets: []float64{.001, .005, .025, .1, .5, 2.5, 10, 30, 120},
		}, []string{"operation"}),
	}
}

// Observe counts one S3 request. The operation must come from a fixed set,
// since each gets series of its own.
func (c *Console) Observe(operation string, status int, received, sent int64, took time.Duration) {
	s := c.requests.series(outcome{operation, status})
	s.count.Inc()
	s.received.Add(float64(max(received, 0)))
	s.sent.Add(float64(max(sent, 0)))
	s.duration.Observe(took.Seconds())
}

type emitter func(kind prometheus.ValueType, name, help string, value float64, labels prometheus.Labels)

// poolCollector reads the pool's state at each scrape, from memory.
type poolCollector struct{ *ops.Box }

// Describe names nothing, which lets the series come and go with the disks.
func (poolCollector) Describe(chan<- *prometheus.Desc) {}

func (p poolCollector) Collect(out chan<- prometheus.Metric) {
	emit := func(kind prometheus.ValueType, name, help string, value float64, labels prometheus.Labels) {
		desc := prometheus.NewDesc(name, help, nil, labels)
		metric, err := prometheus.NewConstMetric(desc, kind, value)
		if err != nil {
			metric = prometheus.NewInvalidMetric(desc, err)
		}
		out <- metric
	}
	const gauge, counter = prometheus.GaugeValue, prometheus.CounterValue
	s, raw := p.Status(), p.Journal.Status()
	collectReplication(emit, s.Replication)

	for _, state := range []string{"ok", "degraded", "failed"} {
		emit(gauge, "pool_health", "1 for the state that the pool is in.", oneIf(s.Health == state), prometheus.Labels{"state": state})
	}
	emit(gauge, "pool_stored_bytes", "Bytes of objects and uploads, without parity.", float64(s.Space.StoredBytes), nil)
	emit(gauge, "pool_free_bytes", "Bytes that may be written without a compaction.", float64(s.Space.FreeBytes), nil)
	emit(gauge, "pool_dead_bytes", "Bytes that are deleted, and not yet freed.", float64(s.Space.DeadBytes), nil)

	var age time.Duration
	if !s.Journal.Oldest.IsZero() {
		age = time.Since(s.Journal.Oldest)
	}
	emit(gauge, "journal_pending_bytes", "Bytes that are not yet on the cold disks.", float64(s.Journal.PendingBytes), nil)
	emit(gauge, "journal_pending_age_seconds", "Age of the oldest write that is not yet on the cold disks.", age.Seconds(), nil)
	emit(gauge, "journal_max_age_seconds", "The age at which a write is due on the cold disks.", p.Config.Hot.MaxAge.Seconds(), nil)
	emit(gauge, "journal_used_bytes", "Bytes that each journal copy takes up.", float64(s.Journal.UsedBytes), nil)
	emit(gauge, "journal_size_bytes", "Bytes that each journal copy may take up.", float64(s.Journal.SizeBytes), nil)
	emit(gauge, "journal_copies", "Hot disks that hold the journal.", float64(s.Journal.Copies), nil)
	emit(counter, "journal_reclaimed_bytes_total", "Bytes moved to the cold disks.", float64(raw.ReclaimedBytes), nil)

	emit(gauge, "cache_size_bytes", "Bytes that the cache may take up.", float64(s.Cache.SizeBytes), nil)
	emit(gauge, "cache_used_bytes", "Bytes in the cache.", float64(s.Cache.UsedBytes), nil)
	emit(gauge, "cache_pinned_bytes", "Bytes that pins keep in the cache.", float64(s.Cache.PinnedBytes), nil)
	emit(counter, "cache_hits_total", "Blocks read from the cache.", float64(s.Cache.Hits), nil)
	emit(counter, "cache_misses_total", "Blocks that were read and not in the cache.", float64(s.Cache.Misses), nil)

	var unverified time.Duration
	if !s.Verified.IsZero() {
		unverified = max(0, time.Since(s.Verified))
	}
	emit(gauge, "pool_verified_age_seconds", "Time since the data that has gone longest without a scrub was known to be intact.", unverified.Seconds(), nil)
	emit(gauge, "scrub_period_seconds", "The time in which all data is to be verified once.", p.Config.ScrubPeriod.Seconds(), nil)
	emit(gauge, "pool_damaged_stripes", "Stripes with damage beyond repair.", float64(raw.DamagedStripes), nil)
	emit(gauge, "pool_damaged_files", "Damaged files that are not repaired yet.", float64(raw.DamagedFiles), nil)
	for _, kind := range []string{"scrub", "rebuild", "compact", "remove"} {
		var running, done, total int64
		for _, job := range s.Jobs {
			if job.Kind == kind {
				running, done, total = running+1, done+job.DoneBytes, total+job.TotalBytes
			}
		}
		labels := prometheus.Labels{"kind": kind}
		emit(gauge, "jobs_running", "Long jobs in progress.", float64(running), labels)
		emit(gauge, "jobs_done_bytes", "Bytes that the running jobs have dealt with.", float64(done), labels)
		emit(gauge, "jobs_size_bytes", "Bytes that the running jobs cover in all.", float64(total), labels)
	}

	if limit := s.Cap; limit.Watts > 0 {
		emit(gauge, "power_cap_watts", "The most that the cold disks may draw, by the disk model.", limit.Watts, prometheus.Labels{"source": limit.Source})
	}
	energy := p.Gate.Energy()
	saved := energy.AlwaysOnJoules - energy.Joules
	emit(gauge, "modelled_power_watts", "Modelled draw of the cold disks.", energy.Watts, nil)
	emit(gauge, "modelled_saved_joules", "Modelled energy saved against always-on.", saved, nil)
	emit(gauge, "modelled_saved_money", "Modelled money saved against always-on, at price_per_kwh.", s.Energy.SavedMoney, nil)
	for _, d := range energy.Disks {
		emit(counter, "disk_modelled_always_on_joules_total", "Modelled energy of the cold disk if it never slept.", d.AlwaysOnJoules, prometheus.Labels{"disk": d.Path})
		for name, state := range d.States {
			labels := prometheus.Labels{"disk": d.Path, "state": name}
			emit(counter, "disk_modelled_joules_total", "Modelled energy of the cold disk in a power state.", state.Joules, labels)
			emit(counter, "disk_state_seconds_total", "Time that the cold disk has spent in a power state.", state.Seconds, labels)
		}
	}

	for cause, count := range p.Gate.WakeCounts() {
		emit(counter, "wakes_total", "Spin-ups of all cold disks, by cause.", float64(count), prometheus.Labels{"cause": string(cause)})
	}
	collectDisks(emit, s.Disks)
}

func collectDisks(emit emitter, disks []admin.Disk) {
	const gauge, counter = prometheus.GaugeValue, prometheus.CounterValue
	for _, d := range disks {
		disk := prometheus.Labels{"disk": d.Path, "role": d.Role}
		for _, state := range []string{"ok", "missing", "failed", "rebuilding"} {
			emit(gauge, "disk_health", "1 for the state that the disk is in.", oneIf(d.Health == state),
				prometheus.Labels{"disk": d.Path, "role": d.Role, "state": state})
		}
		emit(gauge, "disk_healthy", "1 if the disk's health is ok.", oneIf(d.Health == "ok"), disk)
		emit(gauge, "disk_capacity_bytes", "Size of the disk.", float64(d.CapacityBytes), disk)
		emit(gauge, "disk_used_bytes", "Bytes in use on the disk.", float64(d.UsedBytes), disk)
		if d.Role != "hot" {
			emit(gauge, "disk_standby", "1 if the cold disk is in standby.", oneIf(d.Power == "standby"), disk)
			emit(gauge, "disk_power_problem", "1 if something is wrong with the cold disk's power control.", oneIf(d.PowerProblem != ""), disk)
			emit(counter, "disk_spin_ups_total", "Spin-ups of the cold disk.", float64(d.SpinUps), disk)
			emit(counter, "disk_outside_wakes_total", "Spin-ups of the cold disk that something other than Torpor caused.", float64(d.OutsideWakes), disk)
		}
		collectSMART(emit, d)
	}
}

func oneIf(condition bool) float64 {
	if condition {
		return 1
	}
	return 0
}
