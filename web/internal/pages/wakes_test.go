package pages

import (
	"testing"

	"torpor/internal/admin"
)

func TestAPinAroundAnotherNeedsRoomOnlyForTheRest(t *testing.T) {
	cache := admin.Cache{SizeBytes: 100, PinnedBytes: 60}
	for estimate, want := range map[admin.PinEstimate]bool{
		{Bytes: 70, PinnedBytes: 60}: true, {Bytes: 70}: false, {Bytes: 70, PinnedBytes: 20}: false, {Bytes: 40}: true, {Bytes: 101, PinnedBytes: 101}: false,
	} {
		if got := offerPin(estimate, cache).Fits(); got != want {
			t.Errorf("%+v fits: %v", estimate, got)
		}
	}
}
