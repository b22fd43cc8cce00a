package web

import (
	"fmt"

	"torpor/internal/admin"
)

// Cap is the power cap.
type Cap interface {
	Get() admin.Cap
	// Set takes the place of the config's cap. With 0 there is none.
	Set(watts float64) error
}

func (c *Console) setCap(change admin.CapChange) (admin.Cap, error) {
	if change.Watts == nil || *change.Watts < 0 {
		return admin.Cap{}, fmt.Errorf("%w: watts must be the cap, or 0 for none", errMalformed)
	}
	err := c.cfg.Cap.Set(*change.Watts)
	return c.cfg.Cap.Get(), err
}
