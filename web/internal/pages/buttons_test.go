package pages

import "testing"

func TestAdviceNamesButtons(t *testing.T) {
	for advice, want := range map[string]string{
		`If it is a new disk, run "torpor disk replace /mnt/d 1"`: `If it is a new disk, use “Replace” on the Disks page`,
		`"torpor scrub" names them; then run "torpor compact"`:    `“Scrub now” on the Disks page names them; then use “Compact now” on the Disks page`,
		`run "torpor recover" with empty hot disks`:               `run "torpor recover" with empty hot disks`,
	} {
		if got := buttons(advice); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}
