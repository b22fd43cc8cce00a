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
	Estimate(pin admin.Pin) (admin.PinEstimate, error)
	// Add returns when the data is there.
	Add(ctx context.Context, pin admin.Pin) error
	Remove(pin admin.Pin) error
}

var errNoBucket = fmt.Errorf("%w: the bucket's name is empty", errMalformed)

func (c *Console) pinRoutes(api *router) {
	api.get("/pins", c.servePins)
	api.get("/pins/estimate", c.servePinEstimate)
	api.post("/pins/add", serveWork(c, examplePin, c.pin))
	api.post("/pins/remove", serveChange(c, examplePin, c.unpin))
}

func (c *Console) servePins(w http.ResponseWriter, r *http.Request) {
	pins, err := c.cfg.Pins.List()
	c.answer(w, r, pins, err)
}

func (c *Console) servePinEstimate(w http.ResponseWriter, r *http.Request) {
	pin := admin.Pin{Bucket: r.URL.Query().Get("bucket"), Prefix: r.URL.Query().Get("prefix")}
	if pin.Bucket == "" {
		fail(w, http.StatusBadRequest, errNoBucket.Error()+"; ask, for example, for ?bucket=photos&prefix=thumbnails/")
		return
	}
	estimate, err := c.cfg.Pins.Estimate(pin)
	c.answer(w, r, estimate, err)
}

func (c *Console) pin(ctx context.Context, pin admin.Pin) (admin.Pin, error) {
	if pin.Bucket == "" {
		return pin, errNoBucket
	}
	return pin, c.cfg.Pins.Add(ctx, pin)
}

func (c *Console) unpin(pin admin.Pin) (admin.Pin, error) {
	if pin.Bucket == "" {
		return pin, errNoBucket
	}
	return pin, c.cfg.Pins.Remove(pin)
}
