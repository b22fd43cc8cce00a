package server

import (
	"context"
	"errors"

	"torpor/internal/admin"
	"torpor/internal/store"
	"torpor/offload"
	"torpor/pool"
)

// pins is the console's web.Pins.
type pins struct{ store *store.Store }

func (p pins) List() ([]admin.PinUsage, error) {
	all, err := p.store.Pins()
	list := []admin.PinUsage{}
	for _, pin := range all {
		list = append(list, admin.PinUsage{
			Pin: admin.Pin{Bucket: pin.Bucket, Prefix: pin.Prefix}, Objects: pin.Objects, Bytes: pin.Bytes, HotBytes: pin.HotBytes,
		})
	}
	return list, err
}

// maxEstimated is how many objects an estimate counts. A page asks for dozens of estimates.
const maxEstimated = 2000

func (p pins) Estimate(pin admin.Pin) (admin.PinEstimate, error) {
	e, err := p.store.EstimatePin(pin.Bucket, pin.Prefix, maxEstimated)
	estimate := admin.PinEstimate{Pin: pin, Objects: e.Objects, Bytes: e.Bytes, Partial: e.Partial}
	if e.Within != nil {
		estimate.Within = &admin.Pin{Bucket: e.Within.Bucket, Prefix: e.Within.Prefix}
	}
	return estimate, explainPin(pin, err)
}

func (p pins) Add(ctx context.Context, pin admin.Pin) error {
	return explainPin(pin, p.store.Pin(ctx, pin.Bucket, pin.Prefix))
}

func (p pins) Remove(pin admin.Pin) error {
	return explainPin(pin, p.store.Unpin(pin.Bucket, pin.Prefix))
}

func explainPin(pin admin.Pin, err error) error {
	switch {
	case errors.Is(err, store.ErrNoSuchPin):
		return pool.Refuse(`%q is not pinned: name a pin as "torpor pin" lists it`, pin)
	case errors.Is(err, store.ErrInvalidKey), errors.Is(err, store.ErrKeyTooLong):
		return pool.Refuse("no key can have that prefix: write up to 1024 bytes of UTF-8")
	case errors.Is(err, offload.ErrCacheFull):
		return pool.Refuse("%q is not pinned: %w", pin, err)
	}
	return explainBucket(pin.Bucket, err)
}
