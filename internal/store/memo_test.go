package store

import (
	"testing"

	"torpor/internal/catalogue"
)

// state is a catalogue in which every key holds the same usage, or none if that is 0.
type state struct {
	catalogue.Reader
	objects int64
	reads   *int
}

func (s state) Get([]byte) ([]byte, error) {
	if *s.reads++; s.objects == 0 {
		return nil, nil
	}
	return catalogue.Marshal(usageRecord{Objects: s.objects}), nil
}

type published struct {
	state
	version uint64
}

func (p published) Version() uint64 { return p.version }

func TestMemoAnswersOnlyForTheStateThatItRead(t *testing.T) {
	var m memo[usageRecord]
	var reads int
	view := func(version uint64, objects int64) catalogue.Reader {
		return published{state{objects: objects, reads: &reads}, version}
	}
	for _, step := range []struct {
		name  string
		r     catalogue.Reader
		want  int64
		reads int
	}{
		{"the first view", view(1, 10), 10, 1},
		{"the same state", view(1, 10), 10, 0},
		{"a transaction", state{objects: 20, reads: &reads}, 20, 1},
		{"a view during the transaction", view(1, 10), 10, 0},
		{"after the commit", view(2, 20), 20, 1},
		{"a view that began before it", view(1, 10), 10, 1},
		{"the newer state again", view(2, 20), 20, 1},
		{"after a deletion", view(3, 0), 0, 1},
	} {
		reads = 0
		record, err := m.load(step.r, []byte("key"))
		var got int64
		if record != nil {
			got = record.Objects
		}
		if err != nil || got != step.want || reads != step.reads {
			t.Errorf("%s: got %d after %d reads (%v), want %d after %d", step.name, got, reads, err, step.want, step.reads)
		}
	}
}
