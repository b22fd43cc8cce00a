package importer

import (
	"cmp"
	"crypto/md5"
	"encoding/hex"
	"errors"
	"hash"
	"io"
	"sync"
)

// A checkedReader holds back its last bytes unless all of them match their sums and the source
// ends cleanly there. A request with such a body is then cut short, and Torpor stores nothing of it.
type checkedReader struct {
	// mu is needed because net/http may still be reading when a failed request has returned.
	mu     sync.Mutex
	from   io.Reader
	left   int64
	md5    hash.Hash
	checks checks
	// etag is checked against md5, which is computed anyway.
	etag    checks
	advance func(int64)
	err     error
}

func newCheckedReader(from io.Reader, p part, advance func(int64)) *checkedReader {
	c := &checkedReader{from: from, left: p.size, md5: md5.New(), advance: advance}
	for _, s := range p.sums {
		if s.header == "" {
			c.etag = append(c.etag, check{s, c.md5})
		} else {
			c.checks = append(c.checks, check{s, s.hasher()})
		}
	}
	return c
}

func (c *checkedReader) Read(p []byte) (n int, err error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.err != nil {
		return 0, c.err
	}
	if c.left > 0 {
		n, err = c.from.Read(p[:min(int64(len(p)), c.left)])
	}
	c.left -= int64(n)
	c.md5.Write(p[:n])
	_, _ = c.checks.Write(p[:n]) // A hash takes all.
	switch {
	case c.left == 0 && (err == nil || errors.Is(err, io.EOF)):
		err = c.verify()
	case errors.Is(err, io.EOF):
		err = fromSource(io.ErrUnexpectedEOF)
	}
	if c.err = err; err != nil && !errors.Is(err, io.EOF) {
		return 0, err
	}
	c.advance(int64(n))
	return n, err
}

// verify returns io.EOF if all is well.
func (c *checkedReader) verify() error {
	if _, err := io.ReadFull(c.from, make([]byte, 1)); err == nil {
		return errChanged
	} else if !errors.Is(err, io.EOF) {
		return err
	}
	return cmp.Or(c.checks.verify(), c.etag.verify(), io.EOF)
}

// end stops the reading, and returns the MD5 of what was read or what went wrong with it.
func (c *checkedReader) end() (etag string, err error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if !errors.Is(c.err, io.EOF) {
		err = c.err
	}
	if c.err == nil {
		c.err = io.ErrClosedPipe
	}
	return hex.EncodeToString(c.md5.Sum(nil)), err
}
