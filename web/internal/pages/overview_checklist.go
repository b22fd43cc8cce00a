package pages

import (
	"slices"

	"torpor/internal/admin"
)

type checklistView struct{ admin.Checklist }

// Shown has the steps that nobody has dismissed.
func (v checklistView) Shown() []admin.Step {
	return slices.DeleteFunc(slices.Clone(v.Steps), func(s admin.Step) bool { return s.Dismissed })
}

func (v checklistView) IsDone() bool {
	return !slices.ContainsFunc(v.Shown(), func(s admin.Step) bool { return !s.Done })
}

// PutOff counts the steps that were dismissed, and are not done.
func (v checklistView) PutOff() int {
	return len(slices.DeleteFunc(slices.Clone(v.Steps), func(s admin.Step) bool { return s.Done || !s.Dismissed }))
}
