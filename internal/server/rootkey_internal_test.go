package server

import (
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"
)

func TestRootKeyAsPeopleSaveIt(t *testing.T) {
	const start = "TORPOR_ACCESS_KEY=ann\nTORPOR_SECRET_KEY="
	wide, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(start + "s3cret\n")
	path := filepath.Join(t.TempDir(), keyFile)
	for _, tt := range []struct {
		saved, secret, says string
		edited              bool
	}{
		{saved: "A title\n#TORPOR_SECRET_KEY=old\n" + start + "s3cret", secret: "s3cret"},
		{saved: start + "#s3#cret $x\\=\n", secret: "#s3#cret $x\\="},
		{saved: wide, secret: "s3cret", edited: true},
		{saved: "\uFEFFTORPOR_SECRET_KEY=s3cret \r\nTORPOR_ACCESS_KEY=ann\r\n", secret: "s3cret", edited: true},
		{saved: "export TORPOR_ACCESS_KEY=ann # me\n torpor_secret_key = \"s3cret\" # mine", secret: "s3cret", edited: true},
		{saved: start + "'s3cret # too'", secret: "s3cret # too", edited: true},
		{saved: start + "s3cret # mine", says: "line 2: TORPOR_SECRET_KEY: a space and then #"},
		{saved: start + " # s3cret", says: "line 2"},
		{saved: start + "“s3cret”", says: "curly quote"},
		{saved: start + "s3cret\u200b", says: "invisible"},
		{saved: start + "s3cret\nTORPOR_SECRET_KEY=other", says: "line 3: TORPOR_SECRET_KEY: it is set a second time"},
		{saved: start, says: "no line gives TORPOR_SECRET_KEY a value"},
		{saved: start + strings.Repeat("s", maxKeyFile), says: "longer than"},
	} {
		if err := os.WriteFile(path, []byte(tt.saved), 0o600); err != nil {
			t.Fatal(err)
		}
		key, err := readKey(path, slog.New(slog.DiscardHandler))
		if tt.says == "" && (err != nil || key.access != "ann" || key.secret != tt.secret || key.edited != tt.edited) {
			t.Errorf("%q: got %+v, %v", tt.saved, key, err)
		}
		if tt.says != "" && (err == nil || !strings.Contains(err.Error(), tt.says) || strings.Contains(err.Error(), "s3cret")) {
			t.Errorf("%.80q: got %v, want %q", tt.saved, err, tt.says)
		}
	}
}
