package catalogue_test

import (
	"bytes"
	"errors"
	"io"
	"reflect"
	"testing"

	"torpor/internal/catalogue"
	"torpor/internal/disk"
)

// FuzzChanges reads any bytes as a log record's changes and as a catalogue file's body.
func FuzzChanges(f *testing.F) {
	f.Add(catalogue.Change{Key: []byte("p")}.AppendTo(catalogue.Change{Key: []byte("Okey"), Value: []byte("v")}.AppendTo(nil)))
	f.Add([]byte{1, 'O', 0xff, 0xff, 0xff, 0xff, 0x7f})
	f.Fuzz(func(t *testing.T, body []byte) {
		changes, parseErr := catalogue.ParseChanges(body)
		var encoded []byte
		for _, c := range changes {
			encoded = c.AppendTo(encoded)
		}
		if again, err := catalogue.ParseChanges(encoded); err != nil || !reflect.DeepEqual(again, changes) {
			t.Fatalf("%v came back as %v: %v", changes, again, err)
		}

		const name = "catalogue/0000000000000001-0000000000000001-0000000000000007.cat"
		d := newDisk(t)
		must(t, disk.WriteFile(d, name, func(w io.Writer) error {
			blocks := disk.NewBlockWriter(w, name)
			_, err := io.Copy(blocks, bytes.NewReader(body))
			return errors.Join(err, blocks.Finish(catalogue.Marshal(catalogue.File{First: 1, Last: 1, ID: 7, Sections: map[byte]int64{0: 0}})))
		}))
		if _, err := read("", d); err == nil && parseErr != nil {
			t.Fatalf("a file with a malformed body was read: %v", parseErr)
		}
	})
}
