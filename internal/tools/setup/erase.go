package setup

import (
	"context"
	"fmt"
)

// Erase makes the named drive blank, under the rules of a Request's Erase and ErasePool, if agree returns no error.
func (b *Box) Erase(ctx context.Context, name, erasePool string, agree func(*Drive) error) (*Drive, error) {
	s, err := b.Survey(ctx, Request{Drives: []string{name}})
	if err != nil {
		return nil, err
	}
	d := s.Drives[0]
	if d.Blank() {
		return d, nil
	}
	if err := d.checkErasable(erasePool); err != nil {
		return nil, err
	}
	if err := agree(d); err != nil {
		return nil, err
	}
	now, err := b.Drives.Erase(ctx, d.Drive)
	if err == nil && !now.Blank() {
		err = fmt.Errorf("%s is erased, but is not blank: %s", now, now.Refusal())
	}
	return &Drive{Drive: now}, err
}
