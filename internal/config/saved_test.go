package config_test

import (
	"path/filepath"
	"testing"

	"golang.org/x/text/encoding/unicode"
)

func TestAConfigInUTF16IsReadAndEdited(t *testing.T) {
	path := filepath.Join(t.TempDir(), "t.toml")
	for _, order := range []unicode.Endianness{unicode.LittleEndian, unicode.BigEndian} {
		saved, err := unicode.UTF16(order, unicode.UseBOM).NewEncoder().String("# Zoë's\n" + least)
		must(t, err)
		got, want := draft(t, path, saved), draft(t, path, "# Zoë's\n"+least)
		must(t, got.Set("power", "cap", "30W"))
		must(t, want.Set("power", "cap", "30W"))
		if string(got.Text()) != string(want.Text()) {
			t.Errorf("got %q, want %q", got.Text(), want.Text())
		}
	}
}
