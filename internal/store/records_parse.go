package store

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
			digest := c.bytes()
			c.require(len(digest) == len(v.Digest))
			copy(v.Digest[:], digest)
		case 4:
			parts := c.head(cborNumber)
			c.require(parts <= MaxParts)
			v.PartCount = int(parts)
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
