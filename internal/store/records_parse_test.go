package store

import (
	"bytes"
	"reflect"
	"slices"
	"testing"

	"torpor/internal/catalogue"
)

// fill gives each field under v, also any that is added later, a value other than zero.
func fill(v reflect.Value, n uint64) {
	switch v.Kind() {
	case reflect.Struct:
		for i := range v.NumField() {
			if v.Field(i).CanSet() {
				fill(v.Field(i), n+uint64(i))
			}
		}
	case reflect.Slice:
		v.Grow(2)
		v.SetLen(2)
		fallthrough
	case reflect.Array:
		for i := range v.Len() {
			fill(v.Index(i), n+uint64(i))
		}
	case reflect.Pointer:
		v.Set(reflect.New(v.Type().Elem()))
		fill(v.Elem(), n)
	case reflect.Bool:
		v.SetBool(true)
	case reflect.Int, reflect.Int64:
		v.SetInt(int64(n))
	default:
		v.SetUint(n)
	}
}

// storedObjects returns records with every field, and with just the usual ones. Their numbers have each of CBOR's widths.
func storedObjects() (full, usual [][]byte) {
	for _, n := range []uint64{1, 24, 1 << 8, 1 << 16, 1 << 62} {
		var v objectRecord
		fill(reflect.ValueOf(&v).Elem(), n)
		v.PartCount = int(n % MaxParts)
		full = append(full, catalogue.Marshal(v))

		v.Parts, v.Upload, v.Encryption, v.Checksum.Composite = nil, nil, encryptionRecord{}, false
		v.Attributes = attributesRecord{Owner: v.Attributes.Owner}
		for i, e := range v.Extents {
			v.Extents[i] = extent{Blob: e.Blob, Offset: e.Offset, Length: e.Length}
		}
		usual = append(usual, catalogue.Marshal(v))
	}
	return full, append(usual, catalogue.Marshal(objectRecord{}))
}

func TestListingsNeedNoReflection(t *testing.T) {
	for _, value := range slices.Concat(storedObjects()) {
		if !new(objectRecord).parseEntry(value) {
			t.Errorf("a listing leaves %x to the library", value)
		}
	}
}

func TestParserAgreesWithTheLibrary(t *testing.T) {
	for _, value := range slices.Concat(storedObjects()) {
		agree(t, value)
		for i, was := range value {
			agree(t, value[:i])
			for _, b := range []byte{was + 1, was - 1, was ^ 0x20, was ^ 0x80, 0x1b, 0xf4, 0xf6, 0xff} {
				changed := bytes.Clone(value)
				changed[i] = b
				agree(t, changed)
			}
		}
	}
}

func TestListsDecodeAsByTheLibrary(t *testing.T) {
	listsAgree(t, (*extent).parseField)
	listsAgree(t, (*objectPartRecord).parseField)
}

func listsAgree[T any](t *testing.T, parseField func(*T, *cursor, uint64)) {
	for _, n := range []uint64{1, 24, 1 << 8, 1 << 62} {
		var list []T
		fill(reflect.ValueOf(&list).Elem(), n)
		value := catalogue.Marshal(list)
		for i, was := range value {
			for _, b := range []byte{was, was + 1, was - 1, was ^ 0x20, was ^ 0x80, 0x1b, 0x40, 0xf6, 0xff} {
				changed := bytes.Clone(value)
				changed[i] = b
				var got, want []T
				err, wantErr := decodeList(changed, &got, parseField), catalogue.Unmarshal(changed, &want)
				if clear(changed); (err == nil) != (wantErr == nil) || !reflect.DeepEqual(got, want) {
					t.Fatalf("%x with %x at %d: got %+v, %v, and the library %+v, %v", value, b, i, got, err, want, wantErr)
				}
			}
		}
	}
}

func FuzzObjectRecord(f *testing.F) {
	for _, value := range slices.Concat(storedObjects()) {
		f.Add(value)
	}
	f.Add(catalogue.Marshal(objectRecord{Size: 5, Modified: -1}))
	f.Fuzz(agree)
}

// shown is the part of an objectRecord that a listing needs.
type shown struct {
	Size       int64   `cbor:"1,keyasint"`
	Modified   instant `cbor:"2,keyasint"`
	Digest     digest  `cbor:"3,keyasint"`
	PartCount  int     `cbor:"4,keyasint"`
	Sequence   uint64  `cbor:"10,keyasint"`
	Nonce      []byte  `cbor:"11,keyasint"`
	Marker     bool    `cbor:"12,keyasint"`
	Superseded instant `cbor:"13,keyasint"`
	Attributes owned   `cbor:"14,keyasint"`
	Checksum   summed  `cbor:"7,keyasint"`
}

type summed struct {
	Algorithm Algorithm `cbor:"1,keyasint"`
	Composite bool      `cbor:"3,keyasint"`
}

type owned struct {
	Owner []byte `cbor:"1,keyasint"`
}

func agree(t *testing.T, value []byte) {
	v := objectRecord{Size: 1, Marker: true} // A listing uses one record for all its keys.
	if !v.parseEntry(value) {
		var want objectRecord
		err, wantErr := v.decodeEntry(nil, value), catalogue.Unmarshal(value, &want)
		if (err == nil) != (wantErr == nil) || !reflect.DeepEqual(v, want) {
			t.Fatalf("%x: got %+v, %v, and the library %+v, %v", value, v, err, want, wantErr)
		}
		return
	}
	var entry shown
	got := shown{v.Size, v.Modified, v.Digest, v.PartCount, v.Sequence, v.Nonce, v.Marker, v.Superseded, owned{v.Attributes.Owner},
		summed{v.Checksum.Algorithm, v.Checksum.Composite}}
	if err := catalogue.Unmarshal(value, &entry); err != nil || !reflect.DeepEqual(got, entry) {
		t.Fatalf("%x: a listing gets %+v, and the library %+v, %v", value, got, entry, err)
	}
}
