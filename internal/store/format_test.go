package store_test

import (
	"encoding/hex"
	"regexp"
	"strings"
	"testing"

	"torpor/internal/catalogue"
	"torpor/internal/store"
)

// records returns the namespace, with keys and values in hex.
func (f *fixture) records() map[string]string {
	f.t.Helper()
	records := map[string]string{}
	f.ok(f.journal.View(func(r catalogue.Reader) error {
		for _, kind := range []byte("BCOPU") {
			err := r.Scan([]byte{kind}, []byte{kind}, func(key, value []byte) (catalogue.Step, error) {
				records[hex.EncodeToString(key)] = hex.EncodeToString(value)
				return catalogue.Next(), nil
			})
			if err != nil {
				return err
			}
		}
		return nil
	}))
	return records
}

// The patterns follow docs/format-namespace.md. Pools in use hold these bytes,
// so they must not change.
func TestStoredFormat(t *testing.T) {
	f := open(t)
	data := []byte("123456789")
	metadata := store.Metadata{
		ContentType: "1", ContentEncoding: "2", ContentDisposition: "3", ContentLanguage: "4",
		CacheControl: "5", Expires: "6", User: map[string]string{"b": "y", "a": "x"},
	}
	f.ok(second(f.Put(t.Context(), bucket, "a", metadata, summedBody(store.CRC32, data))))
	done := f.begin("b", store.UploadOptions{Algorithm: store.CRC32, Composite: true})
	f.complete(done, f.copyPart(done, 2, "a", nil))
	unfinished := f.begin("c\x00", store.UploadOptions{Initiator: "i", Metadata: store.Metadata{ContentType: "1"}, Algorithm: store.CRC32C})
	f.copyPart(unfinished, 258, "a", &store.Range{Offset: 1, Length: 2})

	expand := strings.NewReplacer(" ", "", "NAME", hex.EncodeToString([]byte(bucket)),
		"TIME", "1b.{16}", "BLOB", "50.{32}", "MD5", "50"+md5Hex(data), "CRC", "44cbf43926").Replace
	want := map[string]string{
		"42 NAME": "a4 01 48.{16} 02 TIME 03 44726f6f74 04 44686f6d65",
		"43 NAME": "a2 01 02 02 12",
		"4f NAME 00 61": "a6 01 09 02 TIME 03 MD5 05 81 a2 01 BLOB 03 09" +
			"06 a7 014131 024132 034133 044134 054135 064136 07 82 82 4161 4178 82 4162 4179 07 a2 01 01 02 CRC",
		"4f NAME 00 62": "a8 01 09 02 TIME 03 50.{32} 04 01 05 81 a2 01 BLOB 03 09" +
			"07 a3 01 01 02 44.{8} 03 f5 08 81 a3 01 09 02 CRC 03 02 09 50" + done.ID,
		"55 NAME 00 63 0001 0000" + unfinished.ID: "a4 01 48.{16} 02 4169 03 a1 014131 04 a1 01 02",
		"50" + unfinished.ID + "0102":             "a4 01 02 02 TIME 03 50.{32} 04 81 a3 01 BLOB 02 01 03 02",
	}
	got := f.records()
	for key, value := range want {
		if stored := got[expand(key)]; !regexp.MustCompile("^" + expand(value) + "$").MatchString(stored) {
			t.Errorf("record %s\nis   %s\nwant %s", key, stored, expand(value))
		}
	}
	if len(got) != len(want) {
		t.Errorf("there are %d records, want %d", len(got), len(want))
	}
}
