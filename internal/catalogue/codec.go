package catalogue

import (
	"fmt"

	"github.com/fxamacker/cbor/v2"

	"torpor/internal/disk"
)

// maxElements is above the number of pieces in any pack.
const maxElements = 1 << 22

var (
	// Maps are sorted so that each copy of a file has the same bytes.
	encoder = must(cbor.EncOptions{Sort: cbor.SortBytewiseLexical}.EncMode())
	// Header values are not always UTF-8, and must come back as they went in.
	decoder = must(cbor.DecOptions{UTF8: cbor.UTF8DecodeInvalid, MaxArrayElements: maxElements}.DecMode())
)

// Marshal encodes a stored record. It panics on a type that CBOR cannot hold.
func Marshal(record any) []byte { return must(encoder.Marshal(record)) }

// Unmarshal decodes a stored record, copying what it keeps of data.
func Unmarshal(data []byte, record any) error {
	if err := decoder.Unmarshal(data, record); err != nil {
		return fmt.Errorf("%w: %w", disk.ErrDamaged, err)
	}
	return nil
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// Load decodes the value of a key into record, which it leaves alone if there is none.
func Load(r Reader, key []byte, record any) error {
	value, err := r.Get(key)
	if value == nil {
		return err
	}
	return Unmarshal(value, record)
}
