package objects_test

import (
	"testing"

	"torpor/internal/objects"
)

func TestRestoringTheLatestTwiceDoesNotUndoIt(t *testing.T) {
	f, root := startWithPast(t, objects.Settings{})
	f.ok(root.KeepSnapshots(vault, objects.DefaultKeep))
	for range 2 {
		f.ok(second(f.ann().Restore(t.Context(), vault, objects.RestoreOptions{Snapshot: objects.LatestSnapshot})))
		if content, _ := f.content("dir/a"); content != "old" {
			t.Fatalf("dir/a has %q", content)
		}
	}
}
