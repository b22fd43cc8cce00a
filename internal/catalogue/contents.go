package catalogue

import (
	"bytes"
	"iter"

	"torpor/internal/disk"
)

// Contents reads a chain's entries from its files, verifying every byte. It
// keeps the files open, and so outlasts later checkpoints.
type Contents struct {
	chain Chain
	files []copies
}

// Open prepares to read the chain from any of the disks.
func (c Chain) Open(disks []disk.FS) *Contents {
	contents := &Contents{chain: c}
	for _, f := range c {
		contents.files = append(contents.files, f.open(disks))
	}
	return contents
}

// Lookup decodes the value of a key that starts no other into record, which an absent key leaves as it is.
func (c Chain) Lookup(disks []disk.FS, key string, record any) error {
	contents := c.Open(disks)
	defer contents.Close()
	for entry, err := range contents.All(key) {
		if err != nil {
			return err
		}
		return Unmarshal(entry.Value, record)
	}
	return nil
}

// Close releases the files.
func (c *Contents) Close() {
	for _, open := range c.files {
		open.close()
	}
}

// All yields, in key order, the entries whose keys start with prefix. An entry is
// valid until the next one. An error is the last thing yielded.
func (c *Contents) All(prefix string) iter.Seq2[Change, error] {
	return func(yield func(Change, error) bool) {
		var section byte
		if prefix != "" {
			section = prefix[0]
		}
		next := merge(c.sources(section))
		for {
			entry, err := next()
			if err != nil {
				yield(Change{}, err)
				return
			}
			start := entry.Key[:min(len(entry.Key), len(prefix))]
			if entry.Key == nil || prefix != "" && string(start) > prefix {
				return
			}
			if string(start) == prefix && len(entry.Value) > 0 && !yield(entry, nil) {
				return
			}
		}
	}
}

func (c *Contents) sources(section byte) []source {
	sources := make([]source, len(c.chain))
	for i, f := range c.chain {
		sources[i] = f.changes(c.files[i].checked(f), section)
	}
	return sources
}

// merge interleaves sources. Where several have a key, the last one wins.
func merge(sources []source) source {
	heads := make([]Change, len(sources))
	var spent []int
	// rival is the least key of the sources that are not spent. The snapshot mostly stays below it for long.
	var rival []byte
	for i := range sources {
		spent = append(spent, i)
	}
	return func() (Change, error) {
		for _, i := range spent {
			var err error
			if heads[i], err = sources[i](); err != nil {
				return Change{}, SourceError{err}
			}
		}
		if len(spent) == 1 && heads[spent[0]].Key != nil && bytes.Compare(heads[spent[0]].Key, rival) < 0 {
			return heads[spent[0]], nil
		}
		spent, rival = spent[:0], nil
		var least Change
		for i, head := range heads {
			if head.Key == nil {
				continue
			}
			switch order := bytes.Compare(head.Key, least.Key); {
			case least.Key == nil || order < 0:
				least, rival, spent = head, least.Key, append(spent[:0], i)
			case order == 0:
				least, spent = head, append(spent, i)
			case rival == nil || bytes.Compare(head.Key, rival) < 0:
				rival = head.Key
			}
		}
		return least, nil
	}
}
