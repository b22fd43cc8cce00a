package store

import "torpor/offload"

// cut returns the extents of length bytes from offset.
func cut(extents []extent, offset, length int64) []extent {
	var out []extent
	for _, e := range extents {
		if length == 0 {
			break
		}
		if offset >= e.Length {
			offset -= e.Length
			continue
		}
		e.Offset += offset
		e.Length = min(e.Length-offset, length)
		out = append(out, e)
		offset, length = 0, length-e.Length
	}
	return out
}

// join moves more, with its references, to the end of extents. It mends the
// cuts that copying in parts made, so that copies of copies don't fragment.
func join(tx *offload.Tx, extents, more []extent) ([]extent, error) {
	for _, e := range more {
		last := len(extents) - 1
		if last < 0 || extents[last].Blob != e.Blob || extents[last].Offset+extents[last].Length != e.Offset {
			extents = append(extents, e)
			continue
		}
		extents[last].Length += e.Length
		if err := tx.Unref(e.Blob); err != nil {
			return nil, err
		}
	}
	return extents, nil
}

func ref(tx *offload.Tx, extents []extent) error {
	for _, e := range extents {
		if err := tx.Ref(e.Blob); err != nil {
			return err
		}
	}
	return nil
}

func unref(tx *offload.Tx, extents []extent) error {
	for _, e := range extents {
		if err := tx.Unref(e.Blob); err != nil {
			return err
		}
	}
	return nil
}
