package store

import (
	"iter"
	"strings"
	"time"

	"torpor/internal/catalogue"
	"torpor/pool"
)

// Layout says which bytes make an object, for a reader that has no Store.
type Layout struct {
	Bucket, Key string
	Modified    time.Time
	Extents     []Extent
}

// Extent is a range of a blob.
type Extent struct {
	Blob           pool.BlobID
	Offset, Length int64
}

// Layouts yields the objects in a catalogue's files, by bucket and key. An
// error is the last thing yielded.
func Layouts(contents *catalogue.Contents) iter.Seq2[Layout, error] {
	return func(yield func(Layout, error) bool) {
		for entry, err := range contents.All(objectKind) {
			var record objectRecord
			if err == nil {
				err = decode(entry.Key, entry.Value, &record)
			}
			if err != nil {
				yield(Layout{}, err)
				return
			}
			layout := Layout{Modified: record.Modified.time()}
			layout.Bucket, layout.Key, _ = strings.Cut(string(entry.Key[len(objectKind):]), "\x00")
			for _, e := range record.Extents {
				layout.Extents = append(layout.Extents, Extent(e))
			}
			if !yield(layout, nil) {
				return
			}
		}
	}
}
