package s3api

import (
	"slices"
	"strings"
	"testing"

	"torpor/internal/test/manual"
)

func TestTheReferenceHasEveryOperation(t *testing.T) {
	var names []string
	for _, op := range operationsByRoute() {
		names = append(names, op.name)
	}
	slices.Sort(names)
	manual.Generated(t, "../docs/reference/s3.md", strings.Join(slices.Compact(names), ", ")+".")
}
