package store_test

import (
	"encoding/hex"
	"regexp"
	"strings"
	"testing"
	"time"

	"torpor/internal/access"
	"torpor/internal/catalogue"
	"torpor/internal/crypt"
	"torpor/internal/store"
)

// records returns the namespace, with keys and values in hex.
func (f *fixture) records() map[string]string {
	f.t.Helper()
	records := map[string]string{}
	f.ok(f.journal.View(func(r catalogue.Reader) error {
		for _, kind := range []byte("BCDKMNOPUV") {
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
	f.putPart(unfinished, 1, body(data))
	ranged := f.begin("d", store.UploadOptions{})
	f.copyPart(ranged, 258, "a", &store.Range{Offset: 1, Length: 2})

	f.wantRecords(map[string]string{
		"42 NAME": "a4 01 48.{16} 02 TIME 03 44726f6f74 04 44686f6d65",
		"43 NAME": "a2 01 02 02 12",
		"4f NAME 00 61": "a6 01 09 02 TIME 03 MD5 05 81 a2 01 BLOB 03 09" +
			"06 a7 014131 024132 034133 044134 054135 064136 07 82 82 4161 4178 82 4162 4179 07 a2 01 01 02 CRC",
		"4f NAME 00 62": "a8 01 09 02 TIME 03 50.{32} 04 01 05 81 a2 01 BLOB 03 09" +
			"07 a3 01 01 02 44.{8} 03 f5 08 81 a3 01 09 02 CRC 03 02 09 50" + done.ID,
		"55 NAME 00 63 0001 0000" + unfinished.ID: "a4 01 48.{16} 02 4169 03 a1 014131 04 a1 01 02",
		"50" + unfinished.ID + "0001":             "a5 01 09 02 TIME 03 MD5 04 81 a2 01 BLOB 03 09 05 a2 01 02 02 44e3069283",
		"55 NAME 00 64 0000" + ranged.ID:          "a1 01 48.{16}",
		"50" + ranged.ID + "0102":                 "a4 01 02 02 TIME 03 50.{32} 04 81 a3 01 BLOB 02 01 03 02",
	})
}

func TestStoredFormatOfVersionsAndSettings(t *testing.T) {
	f := open(t)
	data := []byte("123456789")
	f.put("a", data)
	f.configure(func(s *store.Settings) {
		*s = store.Settings{
			Versioning: store.VersioningEnabled, ObjectLock: true, Encrypt: true, Quota: 100,
			DefaultRetention: store.DefaultRetention{Mode: store.Governance, Days: 3}, Documents: map[string][]byte{"p": {7}},
			Lifecycle: []store.Rule{
				{ID: "r", Disabled: true, Prefix: "a", Tags: []store.Tag{{Key: "k", Value: "v"}}, LargerThan: new(int64(0)), SmallerThan: new(int64(9)), Days: 2},
				{Date: time.Unix(0, 0), NoncurrentDays: 1, NewerVersions: 2, AbortDays: 3}, {ExpiredMarkers: true},
			},
		}
	})
	f.write("a", store.WriteOptions{Attributes: store.Attributes{
		Owner: "o", ACL: []byte{1}, Tags: []store.Tag{{Key: "k", Value: "v"}}, LegalHold: store.HoldOn,
		Retention: store.Retention{Mode: store.Compliance, Until: time.UnixMicro(1 << 56)},
	}}, data)
	f.ok(f.Delete(bucket, "a"))
	upload := f.begin("b", store.UploadOptions{CustomerKey: &crypt.CustomerKey{1}, Attributes: store.Attributes{Owner: "o"}})
	upload.CustomerKey = &crypt.CustomerKey{1}
	version := f.versions(store.Query{Max: 9})[1].VersionID
	f.ok(second(f.CopyPart(upload, 1, store.ObjectRef{Bucket: bucket, Key: "a", VersionID: version}, &store.Range{Offset: 1, Length: 2})))
	f.ok(second(f.AddKey(store.Key{Name: "n", User: "u", AccessKey: "A", Secret: "88888888", Scope: access.Scope{
		ReadOnly: true, NoDelete: true, Monitor: true, Areas: []access.Area{{Bucket: bucket, Prefix: "p"}}, Deletable: []string{"l"},
	}})))
	f.wantRecords(map[string]string{
		"42 NAME": "aa 01 48.{16} 02 TIME 03 44726f6f74 04 44686f6d65 05 01 06 01 07 f5 08 a2 01 01 02 03 09 f5 0a 1864",
		"43 NAME": "a4 03 03 04 12 05 02 06 02",
		"44 NAME": "a2 01 a1 6170 4107 02 83 a7 01 4172 02 f5 03 4161 04 81 82 416b 4176 05 00 06 09 07 02" +
			"a4 08 00 0a 01 0b 02 0c 03 a1 09 f5",
		"4b 41":                               "a9 01 416e 02 4175 04 TIME 05 f5 06 f5 07 f5 08 81 82 46 NAME 4170 09 81 416c 0c 5830.{96}",
		"4d":                                  "a1 01 50.{32}",
		"4e NAME 00 61":                       "a0",
		"56 NAME 00 61 0000 fffffffffffffffd": "a5 02 TIME 03 50(00){16} 0a 02 0b 48.{16} 0c f5",
		"56 NAME 00 61 0000 fffffffffffffffe": "a9 01 09 02 TIME 03 MD5 05 81 a3 01 BLOB 03 09 04 50.{32} 0a 01 0b 48.{16} 0d TIME" +
			"0e a6 01 416f 02 4101 03 81 82 416b 4176 04 02 05 1b0100000000000000 06 02 0f a2 01 01 02 5848.{144}",
		"56 NAME 00 61 0000 ffffffffffffffff": "a5 01 09 02 TIME 03 MD5 05 81 a2 01 BLOB 03 09 0d TIME",
		"55 NAME 00 62 0000" + upload.ID:      "a3 01 48.{16} 05 a1 01 416f 06 a2 01 02 02 5848.{144}",
		"50" + upload.ID + "0001":             "a4 01 02 02 TIME 03 50.{32} 04 81 a5 01 BLOB 02 01 03 02 05 5820.{64} 06 06",
	})
}

func (f *fixture) wantRecords(want map[string]string) {
	t := f.t
	t.Helper()
	expand := strings.NewReplacer(" ", "", "NAME", hex.EncodeToString([]byte(bucket)),
		"TIME", "1b.{16}", "BLOB", "50.{32}", "MD5", "50"+md5Hex([]byte("123456789")), "CRC", "44cbf43926").Replace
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
