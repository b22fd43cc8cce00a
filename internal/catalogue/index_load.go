package catalogue

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"github.com/dgraph-io/badger/v4"
	"github.com/dgraph-io/badger/v4/pb"
	"github.com/dgraph-io/badger/v4/table"
	"github.com/dgraph-io/badger/v4/y"
	"github.com/dgraph-io/ristretto/v2/z"
	"golang.org/x/sync/errgroup"

	"torpor/internal/disk"
)

const (
	// tableWriters is how many tables are on their way to the disk while the next is built.
	tableWriters = 3
	// streamBatchSize is how much an index in memory gets at a time.
	streamBatchSize = 128 << 10
)

// BuildIndex makes an index of the catalogue in dir, in place of any other. With no dir it is in memory.
// Since the catalogue is sorted, it becomes the last level's tables as it is, and needs no compaction.
func BuildIndex(dir string, contents *Contents) (*Index, error) {
	if dir == "" {
		return openBadger("", 0, func(db *badger.DB) error { return stream(db, contents) })
	}
	parent := disk.Dir(filepath.Dir(dir))
	if err := errors.Join(parent.RemoveAll(filepath.Base(dir)), parent.Mkdir(filepath.Base(dir))); err != nil {
		return nil, indexError(err)
	}
	tables, err := writeTables(dir, contents)
	if err != nil {
		return nil, err
	}
	if err := writeManifest(dir, tables); err != nil {
		return nil, indexError(err)
	}
	return openBadger(dir, tables, nil)
}

// eachEntry calls add with a new index's keys and sealed values, in order.
func eachEntry(contents *Contents, add func(key, sealed []byte) error) error {
	head := contents.chain.Head()
	c := mark{applied: head.Cut, reach: head.Sequence}.change()
	last, sealed := c.Key, sealValue(c)
	if err := add(last, sealed); err != nil {
		return indexError(err)
	}
	for c, err := range contents.All("") {
		if err != nil {
			return err
		}
		if bytes.Compare(c.Key, last) <= 0 {
			return fmt.Errorf("the catalogue's keys are out of order at %q: %w", c.Key, disk.ErrDamaged)
		}
		last, sealed = append(last[:0], c.Key...), appendSealed(sealed[:0], c)
		if err := add(last, sealed); err != nil {
			return indexError(err)
		}
	}
	return nil
}

// writeTables numbers its tables from 1, and returns their count. Badger's
// StreamWriter would encode, decode and allocate each entry on the way.
func writeTables(dir string, contents *Contents) (count uint64, err error) {
	o := badgerOptions(dir)
	options := table.Options{
		TableSize: tableSize, BlockSize: o.BlockSize, BloomFalsePositive: o.BloomFalsePositive,
		AllocPool: z.NewAllocatorPool(tableWriters + 1),
	}
	defer options.AllocPool.Release()
	buffers := make(chan []byte, tableWriters)
	for range tableWriters {
		buffers <- nil
	}
	writers, failed := errgroup.WithContext(context.Background())
	builder := table.NewTableBuilder(options)
	send := func() {
		count++
		full, name, buffer := builder, table.NewFilename(count, dir), <-buffers
		writers.Go(func() error {
			built := full.Done()
			buffer = slices.Grow(buffer[:0], built.Size)[:built.Size]
			built.Copy(buffer)
			full.Close()
			defer func() { buffers <- buffer }()
			return indexError(writeSynced(name, buffer))
		})
	}
	// Badger's keys end with their version.
	suffix := y.KeyWithTs(nil, contents.chain.Head().Cut+1)
	var versioned []byte
	err = eachEntry(contents, func(key, sealed []byte) error {
		if builder.ReachedCapacity() {
			send()
			builder = table.NewTableBuilder(options)
			if err := context.Cause(failed); err != nil {
				return err
			}
		}
		versioned = append(append(versioned[:0], key...), suffix...)
		builder.Add(versioned, y.ValueStruct{Value: sealed}, 0)
		return nil
	})
	if err == nil {
		send()
	} else {
		builder.Close()
	}
	return count, cmp.Or(writers.Wait(), err)
}

func writeSynced(name string, content []byte) error {
	file, err := os.OpenFile(name, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if err != nil {
		return err
	}
	if _, err = file.Write(content); err == nil {
		err = file.Sync()
	}
	return cmp.Or(err, file.Close())
}

// stream fills an index in memory, which can be given no finished tables.
func stream(db *badger.DB, contents *Contents) error {
	writer, batch := db.NewStreamWriter(), z.NewBuffer(2*streamBatchSize, "index")
	defer func() { _ = batch.Release() }() // Only a mapped buffer can fail.
	defer writer.Cancel()
	if err := writer.PrepareIncremental(); err != nil {
		return indexError(err)
	}
	entry := &pb.KV{Version: contents.chain.Head().Cut + 1}
	err := eachEntry(contents, func(key, sealed []byte) error {
		entry.Key, entry.Value = key, sealed
		if badger.KVToBuffer(entry, batch); batch.LenNoPadding() < streamBatchSize {
			return nil
		}
		defer batch.Reset()
		return writer.Write(batch)
	})
	if err != nil {
		return err
	}
	return indexError(cmp.Or(writer.Write(batch), writer.Flush()))
}
