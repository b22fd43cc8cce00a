package clock_test

import (
	"context"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"torpor/internal/clock"
)

func TestBeatsFallTogetherWheneverALoopStartsAndHoweverLongItWorks(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		midnight := time.Now()
		ctx, cancel := context.WithTimeout(t.Context(), 13*time.Second)
		defer cancel()
		time.Sleep(700 * time.Millisecond)
		var seconds []float64
		for now := range clock.Every(ctx, 2*time.Second) {
			seconds = append(seconds, now.Sub(midnight).Seconds())
			time.Sleep(time.Duration(len(seconds)-1) * 1100 * time.Millisecond)
		}
		if want := []float64{2, 4, 6, 10}; !slices.Equal(seconds, want) {
			t.Errorf("beats at %v s, not %v", seconds, want)
		}
	})
}
