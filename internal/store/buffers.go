package store

import (
	"sync"
	"sync/atomic"

	"torpor/internal/crypt"
)

const (
	smallBuffer  = crypt.PackageSize
	mediumBuffer = readAlignment
	largeBuffer  = 1 << 20

	maxMediumBuffers = 64
	maxLargeBuffers  = 24
)

// readBuffers lends a Reader the buffer for one read, which it keeps until its client has taken the bytes.
// A client may pause for long, so nobody waits for a buffer: when the larger ones are all lent, reads get shorter.
type readBuffers struct{ small, medium, large bufferClass }

type bufferClass struct {
	free sync.Pool
	lent atomic.Int32
}

type readBuffer struct {
	bytes []byte
	class *bufferClass
}

// get returns the smallest buffer that holds want bytes, or else the largest that there is.
func (b *readBuffers) get(want int64) *readBuffer {
	switch {
	case want > mediumBuffer && b.large.reserve(maxLargeBuffers):
		return b.large.take(largeBuffer)
	case want > smallBuffer && b.medium.reserve(maxMediumBuffers):
		return b.medium.take(mediumBuffer)
	}
	b.small.lent.Add(1)
	return b.small.take(smallBuffer)
}

func (c *bufferClass) reserve(limit int32) bool {
	if c.lent.Add(1) > limit {
		c.lent.Add(-1)
		return false
	}
	return true
}

func (c *bufferClass) take(size int) *readBuffer {
	if buffer, ok := c.free.Get().(*readBuffer); ok {
		return buffer
	}
	return &readBuffer{make([]byte, size), c}
}

func (b *readBuffer) release() {
	class := b.class
	class.free.Put(b)
	class.lent.Add(-1)
}
