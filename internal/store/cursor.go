package store

import "math"

// An item of CBOR (RFC 8949) starts with a byte that has its kind in the top three bits.
const (
	cborNumber = 0 << 5
	cborBytes  = 2 << 5
	cborArray  = 4 << 5
	cborMap    = 5 << 5
	cborKind   = 7 << 5
	cborTrue   = 0xf5

	// maxSkipDepth is twice the depth of an object's deepest field.
	maxSkipDepth = 8
)

// cursor reads the few kinds of CBOR item that an objectRecord has.
// At any other it fails, and what it has returned means nothing.
type cursor struct {
	rest   []byte
	failed bool
}

func (c *cursor) fail() { *c = cursor{failed: true} }

func (c *cursor) require(ok bool) {
	if !ok {
		c.fail()
	}
}

// take reads a big-endian number.
func (c *cursor) take(size uint64) (n uint64) {
	for _, b := range c.slice(size) {
		n = n<<8 | uint64(b)
	}
	return n
}

func (c *cursor) slice(size uint64) (s []byte) {
	if c.require(size <= uint64(len(c.rest))); !c.failed {
		s, c.rest = c.rest[:size:size], c.rest[size:]
	}
	return s
}

// head reads the start of an item, and returns its value if it is a number, and else its length.
func (c *cursor) head(kind byte) uint64 {
	if len(c.rest) == 0 || c.rest[0]&cborKind != kind {
		c.fail()
		return 0
	}
	n := uint64(c.rest[0] &^ cborKind)
	if c.rest = c.rest[1:]; n >= 24 {
		c.require(n < 28)
		n = c.take(1 << (n - 24))
		c.require(n <= math.MaxInt64)
	}
	return n
}

func (c *cursor) int64() int64 { return int64(c.head(cborNumber)) }

// flag reads true, since false is never stored.
func (c *cursor) flag() bool {
	c.require(c.take(1) == cborTrue)
	return true
}

func (c *cursor) bytes() []byte { return c.slice(c.head(cborBytes)) }

// array reads bytes of just the length of into.
func (c *cursor) array(into []byte) {
	b := c.bytes()
	c.require(len(b) == len(into))
	copy(into, b)
}

// fields reads a map whose keys are rising numbers. read must read each one's value.
func (c *cursor) fields(read func(number uint64)) {
	var last uint64
	for n := c.head(cborMap); n > 0 && !c.failed; n-- {
		number := c.head(cborNumber)
		c.require(number > last)
		read(number)
		last = number
	}
}

func (c *cursor) skip(depth int) {
	if c.require(depth > 0 && len(c.rest) > 0); c.failed {
		return
	}
	switch c.rest[0] & cborKind {
	case cborNumber:
		c.head(cborNumber)
	case cborBytes:
		c.bytes()
	case cborArray:
		for n := c.head(cborArray); n > 0 && !c.failed; n-- {
			c.skip(depth - 1)
		}
	case cborMap:
		c.fields(func(uint64) { c.skip(depth - 1) })
	default:
		c.flag()
	}
}
