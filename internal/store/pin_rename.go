package store

import (
	"strings"
	"time"

	"torpor/internal/catalogue"
)

// saveTime is how long a program may take to save a file by renaming it away, and then another into its place.
const saveTime = time.Minute

// pinRecords returns the bucket's pins by their prefixes.
func (e *edit) pinRecords() (map[string]pinRecord, error) {
	pins := map[string]pinRecord{}
	err := eachRecord(e.tx, pinKey(e.name, ""), func(k []byte, pin *pinRecord) {
		_, prefix := splitPlace(k)
		pins[prefix] = *pin
	})
	return pins, err
}

// moveFilePins follows the rename of a file. Its pin stays if it covers the new name too, as with "a" and "a~".
func (e *edit) moveFilePins(from, to string) error {
	pins, err := e.pinRecords()
	if err != nil {
		return err
	}
	for prefix, pin := range pins {
		if string(pin.Former) == to && e.now.latest.time().Sub(pin.Created.time()) < saveTime {
			e.tx.Delete(pinKey(e.name, prefix))
			e.setPin(to, "")
			delete(pins, prefix)
		}
	}
	if _, pinned := pins[from]; !pinned || strings.HasPrefix(to, from) {
		return nil
	}
	if _, pinned := pins[to]; !pinned {
		e.setPin(to, from)
	}
	return e.dropEmptyPin(from)
}

// moveFolderPins follows the move of a folder's last key. from and to end with a slash.
func (e *edit) moveFolderPins(from, to string) error {
	pins, err := e.pinRecords()
	if err != nil {
		return err
	}
	for prefix := range pins {
		// A prefix that is too long for a key covers none.
		if rest, inside := strings.CutPrefix(prefix, from); inside && checkKey(to+rest) == nil {
			e.tx.Delete(pinKey(e.name, prefix))
			e.setPin(to+rest, "")
		}
	}
	name := strings.TrimSuffix(from, "/")
	if _, pinned := pins[name]; !pinned || strings.HasPrefix(to, name) {
		return nil
	}
	e.setPin(to, "")
	return e.dropEmptyPin(name)
}

func (e *edit) setPin(prefix, former string) {
	e.tx.Set(pinKey(e.name, prefix), catalogue.Marshal(pinRecord{Created: e.now.latest, Former: []byte(former)}))
}

// dropEmptyPin spares a pin that covers other keys, as "a" does "ab".
func (e *edit) dropEmptyPin(prefix string) error {
	start := objectKey(e.name, prefix)
	first, err := firstKey(e.tx, start, start)
	if first == nil && err == nil {
		e.tx.Delete(pinKey(e.name, prefix))
	}
	return err
}
