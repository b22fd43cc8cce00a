package store

import (
	"errors"

	"torpor/internal/catalogue"
	"torpor/offload"
)

type channelsRecord struct {
	Content sealed `cbor:"1,keyasint"`
}

// AlertChannels returns what was last given to SetAlertChannels, or nil. It means nothing to the store.
func (s *Store) AlertChannels() (content []byte, err error) {
	var record *channelsRecord
	err = s.journal.View(func(r catalogue.Reader) (err error) {
		record, err = load[channelsRecord](r, []byte(channelsKind))
		return err
	})
	if record == nil || err != nil {
		return nil, err
	}
	if content, err = s.unseal([]byte(channelsKind), record.Content); errors.Is(err, ErrWrongMasterKey) {
		s.Logger.Warn(`the alert channels were lost with an earlier master key: add them again with "torpor alert add"`)
		return nil, nil
	}
	return content, err
}

// SetAlertChannels keeps the alerts' channels, sealed. isNews is false if they
// only move here from a file, which is no reason to wake a disk.
func (s *Store) SetAlertChannels(content []byte, isNews bool) error {
	return s.journal.Update(func(tx *offload.Tx) error {
		secret, err := s.seal(tx, []byte(channelsKind), content)
		tx.Set([]byte(channelsKind), catalogue.Marshal(channelsRecord{secret}))
		urge(tx, when(isNews, channelsChanged))
		return err
	})
}
