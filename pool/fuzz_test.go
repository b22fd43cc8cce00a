package pool

import (
	"bytes"
	"testing"

	"torpor/internal/catalogue"
	"torpor/internal/disk"
)

// FuzzPack reads packs whose checksums are right and whose content is anything.
func FuzzPack(f *testing.F) {
	f.Add(append([]byte("body"), disk.Ending(catalogue.Marshal(packTrailer{Pieces: []Piece{{Length: 1}, {Offset: 9, Length: 3}}}))...))
	f.Add(disk.Ending(catalogue.Marshal(packTrailer{Pieces: []Piece{{Length: 5}}})))
	f.Fuzz(func(t *testing.T, content []byte) {
		raw := make([]byte, disk.RawSize(int64(len(content))))
		if err := disk.Seal("p", raw, 0, bytes.NewReader(content)); err != nil {
			t.Fatal(err)
		}
		trailer, _ := readTrailer(disk.NewChecked("p", int64(len(raw)), bytes.NewReader(raw)))
		room := int64(len(content))
		for _, piece := range trailer.Pieces {
			if room -= piece.Length; piece.Length <= 0 || piece.Offset < 0 || room < 0 {
				t.Fatalf("a piece lies outside the pack: %+v", piece)
			}
		}
	})
}

func FuzzRecords(f *testing.F) {
	f.Add(catalogue.Marshal(stripe{Gear: 1, Packs: []pack{{}, {ID: 1, Size: 9}}, Rows: []disk.ID{0, 2}}))
	f.Add(catalogue.Marshal(diskRecord{Role: disk.Parity, Gear: 1, Index: 2}))
	f.Fuzz(func(t *testing.T, value []byte) {
		if s, err := parseStripe(stripeKey(1), value); err == nil {
			for _, sh := range s.shards() {
				if !s.has(sh) || sh >= rowShard(maxRows) {
					t.Fatalf("shard %d of %+v", sh, s)
				}
			}
		}
		if m, err := parseMember(diskKey(1), value); err == nil && (m.shard < 0 || m.shard >= rowShard(maxRows) || m.shard.isParity() != (m.Role == disk.Parity)) {
			t.Fatalf("%+v", m)
		}
	})
}
