package catalogue

import (
	"encoding/binary"
	"errors"
)

// markKey sorts before every key of the catalogue.
const markKey = "\x00applied"

// mark says how an index stands to the journal's log. Badger flushes writes in their
// order, so whatever a crash leaves of the index has the mark that describes it.
type mark struct {
	// applied is the last record that the index has whole, and reach the last of which it has anything.
	applied, reach uint64
	// amended says that it has changes which were to begin the record after applied.
	amended bool
}

const markSize = 17

func (m mark) change() Change {
	value := binary.LittleEndian.AppendUint64(make([]byte, 0, markSize), m.applied)
	value = append(binary.LittleEndian.AppendUint64(value, m.reach), 0)
	if m.amended {
		value[markSize-1] = 1
	}
	return Change{[]byte(markKey), value}
}

func parseMark(value []byte) (mark, error) {
	if len(value) != markSize {
		return mark{}, indexError(errors.New("it does not say which records it has"))
	}
	return mark{binary.LittleEndian.Uint64(value), binary.LittleEndian.Uint64(value[8:]), value[markSize-1] != 0}, nil
}

// Follows reports whether applying a log's records makes the index that log's state. The log has the
// records after cut, up to last. continues says whether a record is from the same process as the one
// before it: only then does it begin with the amendments in between.
func (x *Index) Follows(cut, last uint64, continues func(sequence uint64) bool) bool {
	m := x.mark
	return m.applied >= cut && max(m.applied, m.reach) <= last && (!m.amended || m.applied < last && continues(m.applied+1))
}
