package s3api

import (
	"errors"
	"fmt"
	"strings"
	"testing"

	"torpor/offload"
	"torpor/pool"
)

func TestPoolFailuresHaveStatusesAndNameNoDisk(t *testing.T) {
	for cause, status := range map[error]int{
		pool.ErrFull: 507, offload.ErrUnavailable: 503, pool.ErrUnreadable: 500, errors.New("other"): 500,
	} {
		if got := translate(fmt.Errorf("/mnt/d1: %w", cause)); got.Status != status || strings.Contains(got.Message, "/mnt") {
			t.Errorf("%v: got %d %q, want %d", cause, got.Status, got.Message, status)
		}
	}
}
