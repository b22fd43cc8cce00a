package store

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"torpor/internal/catalogue"
	"torpor/offload"
)

// This file keeps a link with its file or folder. It follows a rename, shows what is saved over the file, and ends
// in the transaction that deletes it, so that whatever takes the name later is shown to nobody. A link to one
// version stays as it is.

// linkedRecord lists the links to one file or folder, so that a change finds them without a search.
type linkedRecord struct {
	IDs []string `cbor:"1,keyasint"`
}

func isFolderKey(key string) bool { return key == "" || strings.HasSuffix(key, "/") }

// parentKey returns the folder that holds a file or a folder.
func parentKey(key string) string {
	return key[:strings.LastIndexByte(strings.TrimSuffix(key, "/"), '/')+1]
}

func saveLink(tx *offload.Tx, r *linkRecord) error {
	tx.Set(linkKey(r.id()), catalogue.Marshal(r))
	return indexLink(tx, r, true)
}

func dropLink(tx *offload.Tx, r *linkRecord) error {
	tx.Delete(linkKey(r.id()))
	return indexLink(tx, r, false)
}

func indexLink(tx *offload.Tx, r *linkRecord, present bool) error {
	if r.VersionID != "" {
		return nil
	}
	place, id := linkedKey(r.Bucket, r.Key), r.id()
	linked, err := load[linkedRecord](tx, place)
	ids := slices.DeleteFunc(cmp.Or(linked, new(linkedRecord)).IDs, func(other string) bool { return other == id })
	if present {
		ids = append(ids, id)
	}
	if len(ids) == 0 {
		tx.Delete(place)
	} else {
		tx.Set(place, catalogue.Marshal(linkedRecord{ids}))
	}
	return err
}

// relink gives the links to key the keys that change sets, and ends those for which it returns false.
func (e *edit) relink(key string, change func(*linkRecord) bool) error {
	linked, err := load[linkedRecord](e.tx, linkedKey(e.name, key))
	if linked == nil {
		return err
	}
	e.tx.Delete(linkedKey(e.name, key))
	for _, id := range linked.IDs {
		record, err := load[linkRecord](e.tx, linkKey(id))
		if record != nil && change(record) {
			err = saveLink(e.tx, record)
		} else {
			e.tx.Delete(linkKey(id))
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// isInTrash knows the folders into which Linux's and the Mac's desktops move what their user deletes.
func isInTrash(key string) bool {
	return strings.HasPrefix(key, ".Trash") && strings.Contains(key, "/")
}

// moveFileLinks follows the rename of one key.
func (e *edit) moveFileLinks(from, to string) error {
	if !e.usage.Linked || isFolderKey(from) || isFolderKey(to) {
		return nil
	}
	return e.relink(from, func(r *linkRecord) bool {
		r.Key, r.Former, r.Renamed = to, from, e.now.latest
		return !isInTrash(to)
	})
}

// moveFolderLinks begins the rename of a folder. from and to end with a slash.
func (e *edit) moveFolderLinks(from, to string) error {
	if !e.usage.Linked {
		return nil
	}
	var keys []string
	err := eachRecord(e.tx, linkedKey(e.name, from), func(k []byte, _ *linkedRecord) {
		keys = append(keys, string(k[len(linkedKey(e.name, "")):]))
	})
	// An empty folder that is replaced is deleted.
	err = cmp.Or(err, e.relink(to, func(*linkRecord) bool { return false }))
	for i := 0; i < len(keys) && err == nil; i++ {
		err = e.relink(keys[i], func(r *linkRecord) bool {
			r.Key, r.Former, r.Renamed = to+r.Key[len(from):], "", 0
			return !isInTrash(to)
		})
	}
	return err
}

// noteVacated remembers a key whose current version has gone, and the folders that may have gone with it.
func (e *edit) noteVacated(key string) {
	if !e.usage.Linked {
		return
	}
	if e.vacated == nil {
		e.vacated = map[string]bool{}
	}
	for ; key != "" && !e.vacated[key]; key = parentKey(key) {
		e.vacated[key] = true
	}
}

// endVacatedLinks comes last in a transaction, when what was only overwritten is back.
func (e *edit) endVacatedLinks() error {
	for _, key := range slices.Sorted(maps.Keys(e.vacated)) {
		linked, err := e.tx.Get(linkedKey(e.name, key))
		if linked != nil {
			err = e.endLinksUnlessExists(key)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (e *edit) endLinksUnlessExists(key string) (failure error) {
	if exists, err := e.exists(key); exists || err != nil {
		return err
	}
	err := e.relink(key, func(r *linkRecord) bool {
		// Many programs save by renaming the file away, putting a new one in its place, and deleting the old one.
		if r.Former == "" || e.now.latest.time().Sub(r.Renamed.time()) >= saveTime {
			return false
		}
		r.Key, r.Former, r.Renamed = r.Former, "", 0
		saved, err := e.exists(r.Key)
		failure = cmp.Or(failure, err)
		return saved
	})
	return cmp.Or(failure, err)
}

// exists reports whether there is such a file, or anything in such a folder.
func (e *edit) exists(key string) (bool, error) {
	place := objectKey(e.name, key)
	if !isFolderKey(key) {
		value, err := e.tx.Get(place)
		return value != nil, err
	}
	first, err := firstKey(e.tx, place, place)
	return first != nil || key == "", err
}

// dropLinks belongs to the deletion of the bucket.
func (e *edit) dropLinks() error {
	had, err := dropLinks(e.tx, func(r *linkRecord) bool { return r.Bucket == e.name })
	urge(e.tx, when(had, rightWithdrawn))
	return err
}
