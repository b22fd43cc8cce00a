package ops

import (
	"context"
	"errors"

	"torpor/internal/admin"
	"torpor/internal/fault"
	"torpor/internal/store"
	"torpor/offload"
)

// Pins are what is kept on the hot disks too.
type Pins struct{ store *store.Store }

func (p Pins) List() ([]admin.PinUsage, error) {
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

func (p Pins) Estimate(pin admin.Pin) (admin.PinEstimate, error) {
	e, err := p.store.EstimatePin(pin.Bucket, pin.Prefix, maxEstimated)
	estimate := admin.PinEstimate{Pin: pin, Objects: e.Objects, Bytes: e.Bytes, PinnedBytes: e.PinnedBytes, Partial: e.Partial}
	if e.Within != nil {
		estimate.Within = &admin.Pin{Bucket: e.Within.Bucket, Prefix: e.Within.Prefix}
	}
	return estimate, explainPin(pin, err)
}

// Add returns when the data is there.
func (p Pins) Add(ctx context.Context, pin admin.Pin) error {
	return explainPin(pin, p.store.Pin(ctx, pin.Bucket, pin.Prefix))
}

func (p Pins) Remove(pin admin.Pin) error {
	return explainPin(pin, p.store.Unpin(pin.Bucket, pin.Prefix))
}

func explainPin(pin admin.Pin, err error) error {
	switch {
	case errors.Is(err, store.ErrNoSuchPin):
		return fault.Conflict.Errorf(`%q is not pinned: name a pin as "torpor pin" lists it`, pin)
	case errors.Is(err, store.ErrInvalidKey), errors.Is(err, store.ErrKeyTooLong):
		return fault.Conflict.Errorf("no key can have that prefix: write up to 1024 bytes of UTF-8")
	case errors.Is(err, offload.ErrCacheFull):
		return fault.Conflict.Errorf("%q is not pinned: %w", pin, err)
	}
	return NeedsBucket(pin.Bucket, err)
}
