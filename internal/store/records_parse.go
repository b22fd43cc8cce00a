package store

import (
	"bytes"
	"math"
)

// Reflection would take a third of a listing's time, and a tenth of a small read's. So the usual
// objectRecord is parsed here. Any other, and every error, is left to the library.

// decodeEntry fills at least what a listing shows. Byte slices may then lie in value.
func (v *objectRecord) decodeEntry(key, value []byte) error {
	if v.parse(value, true) {
		return nil
	}
	return decode(key, value, v)
}

func (v *objectRecord) parseWhole(value []byte) bool { return v.parse(bytes.Clone(value), false) }

// parse leaves v empty if it fails.
func (v *objectRecord) parse(value []byte, entryOnly bool) (ok bool) {
	*v = objectRecord{}
	c := &cursor{rest: value}
	c.fields(func(field uint64) {
		switch {
		case v.parseEntryField(c, field, entryOnly):
		case entryOnly:
			c.skip(maxSkipDepth)
		case field == 5:
			c.items(func() { v.Extents = append(v.Extents, parseExtent(c)) })
		case field == 6:
			v.Metadata.parse(c)
		case field == 7:
			v.Checksum.parse(c)
		default:
			c.fail()
		}
	})
	if ok = !c.failed && len(c.rest) == 0; !ok {
		*v = objectRecord{}
	}
	return ok
}

func (v *objectRecord) parseEntryField(c *cursor, field uint64, entryOnly bool) (known bool) {
	switch field {
	case 1:
		v.Size = c.int64()
	case 2:
		v.Modified = instant(c.int64())
	case 3:
		c.array(v.Digest[:])
	case 4:
		v.PartCount = int(c.upTo(MaxParts))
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
				return
			}
			c.require(entryOnly)
			c.skip(maxSkipDepth)
		})
	default:
		return false
	}
	return true
}

func parseExtent(c *cursor) (e extent) {
	c.fields(func(field uint64) {
		switch field {
		case 1:
			c.array(e.Blob[:])
		case 2:
			e.Offset = c.int64()
		case 3:
			e.Length = c.int64()
		default:
			c.fail()
		}
	})
	return e
}

func (r *metadataRecord) parse(c *cursor) {
	headers := [...]*[]byte{1: &r.ContentType, &r.ContentEncoding, &r.ContentDisposition, &r.ContentLanguage, &r.CacheControl, &r.Expires}
	c.fields(func(field uint64) {
		switch {
		case 1 <= field && field <= 6:
			*headers[field] = c.bytes()
		case field == 7:
			c.items(func() {
				c.require(c.head(cborArray) == 2)
				r.User = append(r.User, [2][]byte{c.bytes(), c.bytes()})
			})
		default:
			c.fail()
		}
	})
}

func (r *checksumRecord) parse(c *cursor) {
	c.fields(func(field uint64) {
		switch field {
		case 1:
			r.Algorithm = Algorithm(c.upTo(math.MaxUint8))
		case 2:
			r.Value = c.bytes()
		default:
			c.fail()
		}
	})
}
