package store

import (
	"bytes"

	"torpor/internal/catalogue"
	"torpor/internal/crypt"
)

// decodeEntry fills at least what a listing shows. Byte slices may then lie in value.
//
// It has a parser of its own because the library's reflection, even into a struct of only these
// fields, takes LIST in s3api's BenchmarkRequest from 1.1 to 1.9 ms of CPU, and from 3,100 to 4,100
// allocations. An unusual record, and every error, is left to the library.
func (v *objectRecord) decodeEntry(key, value []byte) error {
	if v.parseEntry(value) {
		return nil
	}
	*v = objectRecord{}
	return decode(key, value, v)
}

func (v *objectRecord) parseEntry(value []byte) (ok bool) {
	*v = objectRecord{}
	c := &cursor{rest: value}
	c.fields(func(field uint64) {
		switch field {
		case 1:
			v.Size = c.int64()
		case 2:
			v.Modified = instant(c.int64())
		case 3:
			c.array(v.Digest[:])
		case 4:
			parts := c.head(cborNumber)
			c.require(parts <= MaxParts)
			v.PartCount = int(parts)
		case 7:
			c.fields(func(field uint64) { v.Checksum.parseKind(c, field) })
		case 10:
			v.Sequence = c.head(cborNumber)
		case 11:
			v.Nonce = c.bytes()
		case 12:
			v.Marker = c.flag()
		case 13:
			v.Superseded = instant(c.int64())
		case 14:
			c.fields(func(field uint64) {
				if field == 1 {
					v.Attributes.Owner = c.bytes()
				} else {
					c.skip(maxSkipDepth)
				}
			})
		case 19:
			v.Born = c.head(cborNumber)
		default:
			c.skip(maxSkipDepth)
		}
	})
	return !c.failed && len(c.rest) == 0
}

// decodeList decodes an array of maps, of which an object may have 10,000, several times as fast
// as the library's reflection. An unusual array, and every error, is left to the library.
func decodeList[T any](data []byte, list *[]T, parseField func(*T, *cursor, uint64)) error {
	c := &cursor{rest: data}
	n := c.head(cborArray)
	if c.require(n <= uint64(len(c.rest))); !c.failed {
		items := make([]T, n)
		for i := range items {
			c.fields(func(field uint64) { parseField(&items[i], c, field) })
		}
		if !c.failed && len(c.rest) == 0 {
			*list = items
			return nil
		}
	}
	return catalogue.Unmarshal(data, list)
}

// parseKind leaves out the value, which a listing does not show.
func (r *checksumRecord) parseKind(c *cursor, field uint64) {
	switch field {
	case 1:
		algorithm := c.head(cborNumber)
		r.Algorithm = Algorithm(algorithm)
		c.require(uint64(r.Algorithm) == algorithm)
	case 3:
		r.Composite = c.flag()
	default:
		c.skip(maxSkipDepth)
	}
}

func (e *extent) parseField(c *cursor, field uint64) {
	switch field {
	case 1:
		c.array(e.Blob[:])
	case 2:
		e.Offset = c.int64()
	case 3:
		e.Length = c.int64()
	case 4:
		e.Salt = bytes.Clone(c.bytes())
	case 5:
		e.Borrowed = new(crypt.Key)
		c.array(e.Borrowed[:])
	case 6:
		e.After = c.int64()
	default:
		c.fail()
	}
}

// UnmarshalCBOR is for speed alone.
func (l *partList) UnmarshalCBOR(data []byte) error {
	return decodeList(data, (*[]objectPartRecord)(l), (*objectPartRecord).parseField)
}

func (p *objectPartRecord) parseField(c *cursor, field uint64) {
	switch field {
	case 1:
		p.Size = c.int64()
	case 2:
		p.Checksum = bytes.Clone(c.bytes())
	case 3:
		number := c.head(cborNumber)
		c.require(number <= MaxParts)
		p.Number = int(number)
	default:
		c.fail()
	}
}
