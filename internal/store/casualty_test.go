package store_test

import (
	"fmt"
	"testing"

	"torpor/internal/catalogue"
	"torpor/internal/store"
	"torpor/pool"
)

func TestCasualtiesOverlapTheLoss(t *testing.T) {
	f := open(t)
	f.put("whole", noise(1, 1000))
	f.put("other", noise(2, 1000))
	f.copyPart(f.begin("part\x00ly", store.UploadOptions{}), 1, "whole", &store.Range{Offset: 100, Length: 100})
	var whole struct {
		Extents []struct {
			Blob pool.BlobID `cbor:"1,keyasint"`
		} `cbor:"5,keyasint"`
	}
	f.ok(f.journal.View(func(r catalogue.Reader) error {
		value, err := r.Get([]byte("O" + bucket + "\x00whole"))
		f.ok(err)
		return catalogue.Unmarshal(value, &whole)
	}))

	const object, upload = "{photos whole false  }", "{photos part\x00ly true  }"
	for lost, want := range map[[2]int64]string{
		{0, 100}: object, {0, 101}: object + upload, {199, 1}: object + upload, {200, 1}: object, {1000, 1}: "",
	} {
		var got string
		pieces := []pool.Piece{{Blob: whole.Extents[0].Blob, Offset: lost[0], Length: lost[1]}}
		f.ok(f.EachCasualty(pieces, func(c store.Casualty) { got += fmt.Sprint(c) }))
		if got != want {
			t.Errorf("%d bytes lost at %d: got %q, want %q", lost[1], lost[0], got, want)
		}
	}
}
