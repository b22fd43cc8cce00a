package importer

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"sync"
	"unicode/utf8"
)

// maxNamed bounds each of a report's lists. The counts go on.
const maxNamed = 10000

// A Report is what a run did, or in a dry run what it would do.
type Report struct {
	DryRun bool  `json:"dry_run"`
	Copied Count `json:"copied"`
	// Skipped were in Torpor already.
	Skipped Count `json:"skipped"`
	// Updated are those of Skipped that were given the source's metadata and tags again.
	Updated List `json:"updated"`
	// Replaced are those of Copied that took the place of another object.
	Replaced List `json:"replaced"`
	// Unchecked are those of Copied for which a store gave only the size to check against.
	Unchecked List     `json:"unchecked"`
	Failed    List     `json:"failed"`
	Warnings  []string `json:"warnings"`
	// Move is there if the files were to be moved.
	Move *Moves `json:"move,omitempty"`
	// Stopped is why the run ended before it had seen everything.
	Stopped string `json:"stopped,omitempty"`
}

// Moves is what became of the source's files.
type Moves struct {
	// Deleted counts the files and links, and not the directories.
	Deleted Count `json:"deleted"`
	// Kept are in Copied or Skipped, and still at the source, as are those that failed.
	Kept List `json:"kept"`
}

// A Count is of objects and their bytes.
type Count struct {
	Objects int64 `json:"objects"`
	Bytes   int64 `json:"bytes"`
}

// A List names up to 10,000 of what it counts.
type List struct {
	Count int64  `json:"count"`
	Items []Item `json:"items"`
}

// An Item is a file, an object or a bucket of the source. A name that is not UTF-8 is quoted, with escapes.
type Item struct {
	Name   string `json:"name"`
	Reason string `json:"reason,omitempty"`
}

// Shortfall is an error if anything was left behind.
func (r Report) Shortfall() error {
	switch {
	case r.Move != nil && r.Move.Kept.Count > 0:
		return fmt.Errorf("the move is incomplete: the report says why for each of the %d left where they were", r.Failed.Count+r.Move.Kept.Count)
	case r.Failed.Count > 0:
		return fmt.Errorf("the import is incomplete: the report says why for each of the %d not copied", r.Failed.Count)
	}
	return nil
}

func (c *Count) add(size int64) { c.Objects, c.Bytes = c.Objects+1, c.Bytes+size }

func (l *List) add(name, reason string) {
	if !utf8.ValidString(name) {
		name = strconv.Quote(name)
	}
	if l.Count++; len(l.Items) < maxNamed {
		l.Items = append(l.Items, Item{name, reason})
	}
}

// A tally gathers a Report from the transfers.
type tally struct {
	mu     sync.Mutex
	report Report
}

func newTally(dryRun bool) *tally {
	none := List{Items: []Item{}}
	return &tally{report: Report{DryRun: dryRun, Updated: none, Replaced: none, Unchecked: none, Failed: none, Warnings: []string{}}}
}

func (t *tally) copy(name string, o *object, replaced bool) {
	t.warn(o.warnings...)
	t.mu.Lock()
	defer t.mu.Unlock()
	t.report.Copied.add(o.size)
	if replaced {
		t.report.Replaced.add(name, "")
	}
	if o.unchecked != "" {
		t.report.Unchecked.add(name, o.unchecked)
	}
}

func (t *tally) skip(size int64) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.report.Skipped.add(size)
}

func (t *tally) update(name string, o *object) {
	t.warn(o.warnings...)
	t.mu.Lock()
	defer t.mu.Unlock()
	t.report.Updated.add(name, "")
}

func (t *tally) fail(name string, err error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.report.Failed.add(name, err.Error())
}

func (t *tally) warn(warnings ...string) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, warning := range warnings {
		if !slices.Contains(t.report.Warnings, warning) {
			t.report.Warnings = append(t.report.Warnings, warning)
		}
	}
}

// finish is called once the transfers have ended.
func (t *tally) finish(stopped error) Report {
	if stopped != nil {
		t.report.Stopped = stopped.Error()
	}
	lists := []List{t.report.Updated, t.report.Replaced, t.report.Unchecked, t.report.Failed}
	if t.report.Move != nil {
		lists = append(lists, t.report.Move.Kept)
	}
	for _, list := range lists {
		slices.SortFunc(list.Items, func(a, b Item) int { return cmp.Compare(a.Name, b.Name) })
	}
	return t.report
}
