package web

import (
	"context"
	"fmt"
	"net/http"

	"torpor/internal/admin"
)

const examplePin = `{"bucket": "photos", "prefix": "thumbnails/"}`

// Pins are what is kept on the hot disks too.
type Pins interface {
	List() ([]admin.PinUsage, error)
	// Add returns when the data is there.
	Add(ctx context.Context, pin admin.Pin) error
	Remove(pin admin.Pin) error
}

var errNoBucket = fmt.Errorf("%w: the bucket's name is empty", errMalformed)

func (c *Console) servePins(w http.ResponseWriter, r *http.Request) {
	pins, err := c.cfg.Pins.List()
	c.answer(w, r, pins, err)
}

func (c *Console) servePin(w http.ResponseWriter, r *http.Request) {
	serveChange(c, examplePin, func(pin admin.Pin) (admin.Pin, error) {
		if pin.Bucket == "" {
			return pin, errNoBucket
		}
		return pin, c.cfg.Pins.Add(r.Context(), pin)
	})(w, r)
}

func (c *Console) unpin(pin admin.Pin) (admin.Pin, error) {
	if pin.Bucket == "" {
		return pin, errNoBucket
	}
	return pin, c.cfg.Pins.Remove(pin)
}
