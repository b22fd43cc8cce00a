package server

import (
	"context"

	"torpor/internal/monitor/history"
)

const historyFile = "history"

// historian keeps the history on the hot disks.
type historian struct {
	*history.Recorder
	parts *parts
}

func newHistory(p *parts) *historian {
	h := &historian{history.New(history.Following(p.store.Clock)), p}
	for path, content := range p.hot.Stored(historyFile, history.MaxFile) {
		if err := h.Load(content); err != nil {
			p.log.Warn("a copy of the console's history is ignored, and will be written anew", "disk", path, "reason", err)
		}
	}
	p.gate.Observe(h.Note)
	return h
}

func (h *historian) run(ctx context.Context) {
	h.Run(ctx, h.sample, func(content []byte) { h.parts.hot.Put(historyFile, content) }, h.parts.log)
}

func (h *historian) sample() history.Sample {
	s := h.parts.journal.Status()
	return history.Sample{JournalFill: float64(s.JournalUsed) / float64(max(s.JournalSize, 1)), Hits: s.Cache.Hits, Misses: s.Cache.Misses}
}
