package ops

import (
	"context"
	"log/slog"

	"torpor/internal/monitor/history"
)

const historyFile = "history"

func (b *Box) loadHistory(log *slog.Logger) *history.Recorder {
	h := history.New(history.Following(b.Store.Clock))
	for path, content := range b.Hot.Stored(historyFile, history.MaxFile) {
		if err := h.Load(content); err != nil {
			log.Warn("a copy of the console's history is ignored, and will be written anew", "disk", path, "reason", err)
		}
	}
	return h
}

func (b *Box) keepHistory(log *slog.Logger) func(context.Context) {
	sample := func() history.Sample {
		s := b.Journal.Status()
		return history.Sample{JournalFill: float64(s.JournalUsed) / float64(max(s.JournalSize, 1)), Hits: s.Cache.Hits, Misses: s.Cache.Misses}
	}
	return func(ctx context.Context) {
		b.History.Run(ctx, sample, func(content []byte) { b.Hot.Put(historyFile, content) }, log)
	}
}
