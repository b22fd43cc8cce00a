package catalogue

import (
	"encoding/binary"
	"errors"
	"hash/crc32"
	"os"
	"path/filepath"
	"slices"
	"strconv"

	"github.com/dgraph-io/badger/v4"
	"github.com/dgraph-io/badger/v4/pb"
	"github.com/dgraph-io/badger/v4/y"
	"google.golang.org/protobuf/proto"
)

// Badger's manifest lists its tables. It is manifestMagic and then sets of changes, each after its length and checksum.
const (
	manifestMagic = "Bdgr\x00\x00\x00\x08"
	setHeaderSize = 8
)

// checkedFile holds a length of the manifest within which no compaction has dropped a table.
// It needs no sync: with an older length, or none, the index is at worst rebuilt.
const checkedFile = "CHECKED"

var errUnchecked = errors.New("its last compaction was not checked")

// writeManifest puts the tables from 1 to last in the last level.
func writeManifest(dir string, last uint64) error {
	var set pb.ManifestChangeSet
	level := uint32(badgerOptions(dir).MaxLevels - 1)
	for id := range last {
		set.Changes = append(set.Changes, &pb.ManifestChange{Id: id + 1, Op: pb.ManifestChange_CREATE, Level: level})
	}
	encoded, err := proto.Marshal(&set)
	if err != nil {
		return err
	}
	content := binary.BigEndian.AppendUint32([]byte(manifestMagic), uint32(len(encoded)))
	content = binary.BigEndian.AppendUint32(content, crc32.Checksum(encoded, y.CastagnoliCrcTable))
	return writeSynced(filepath.Join(dir, badger.ManifestFilename), append(content, encoded...))
}

// vouch lets a later start trust the manifest as it is, however this process ends.
func (g *guard) vouch() error {
	g.vouching.Lock()
	defer g.vouching.Unlock()
	if g.nextTable == nil {
		return nil
	}
	manifest, err := os.Stat(filepath.Join(g.dir, badger.ManifestFilename))
	if err != nil {
		return err
	}
	if err := g.whole(); err != nil {
		return err
	}
	return os.WriteFile(filepath.Join(g.dir, checkedFile), strconv.AppendInt(nil, manifest.Size(), 10), 0o600)
}

// disown keeps a later start from using an index that has failed.
func (g *guard) disown() {
	g.vouching.Lock()
	defer g.vouching.Unlock()
	if g.dir != "" {
		_ = os.Remove(filepath.Join(g.dir, checkedFile)) // If it stays, it vouches only for what was whole.
	}
}

// verifyManifest accepts only flushes after the checked length. A flush that fails adds nothing, and is the last.
func verifyManifest(dir string) error {
	text, err := os.ReadFile(filepath.Join(dir, checkedFile))
	if err != nil {
		return err
	}
	// Should Badger crash while it opens these files, the next start must not try them again.
	if err := os.Remove(filepath.Join(dir, checkedFile)); err != nil {
		return err
	}
	manifest, err := os.ReadFile(filepath.Join(dir, badger.ManifestFilename))
	if err != nil {
		return err
	}
	checked, err := strconv.ParseUint(string(text), 10, 64)
	if err != nil || checked > uint64(len(manifest)) {
		return errUnchecked
	}
	deletes := func(c *pb.ManifestChange) bool { return c.GetOp() == pb.ManifestChange_DELETE }
	for rest := manifest[checked:]; len(rest) > 0; {
		if len(rest) < setHeaderSize {
			return errUnchecked
		}
		var set pb.ManifestChangeSet
		end := setHeaderSize + int64(binary.BigEndian.Uint32(rest))
		if end > int64(len(rest)) || proto.Unmarshal(rest[setHeaderSize:end], &set) != nil || slices.ContainsFunc(set.GetChanges(), deletes) {
			return errUnchecked
		}
		rest = rest[end:]
	}
	return nil
}
