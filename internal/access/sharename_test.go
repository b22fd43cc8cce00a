package access_test

import (
	"strings"
	"testing"

	"torpor/internal/access"
)

func TestShareNames(t *testing.T) {
	for text, want := range map[string]string{
		"TV Shows": "", "tv": "", "写真": "", "Fotos für Oma": "", "100% Music": "", "R&B, C++ = #1; it's 5%": "", ".config": "",
		"Photos [2019]": "Photos (2019)", "%U": "_U", "a]\npath = /": "a)_path = _", " a  b. ": "a b", "..": "_", "": "_", "caf\xe9": "caf_",
		"Global": "Global share", "ho mes": "ho mes share", "IPC$": "IPC$ share", "a\u202eb": "a_b",
		strings.Repeat("a", 81): strings.Repeat("a", 80), strings.Repeat("写", 67): strings.Repeat("写", 66),
	} {
		if err := access.CheckShareName(text); (err == nil) != (want == "") {
			t.Errorf("%q: got %v", text, err)
		}
		if want == "" {
			want = text
		}
		if got := access.FitShareName(text, ""); got != want {
			t.Errorf("%q becomes %q, want %q", text, got, want)
		}
	}
	for _, pair := range [][2]string{{"für", "FU\u0308R"}, {"TV Shows", "tvshows"}, {"Straße", "STRASSE"}} {
		if access.FoldShareName(pair[0]) != access.FoldShareName(pair[1]) {
			t.Errorf("%q are taken for two names", pair)
		}
	}
}

func FuzzFitShareName(f *testing.F) {
	f.Add("100%%. ")
	f.Add("g" + strings.Repeat(" \u3000", 37) + "lobal")
	f.Fuzz(func(t *testing.T, text string) {
		for _, suffix := range []string{"", " (2)"} {
			if name := access.FitShareName(text, suffix); access.CheckShareName(name) != nil || !strings.HasSuffix(name, suffix) {
				t.Errorf("%q becomes %q: %v", text, name, access.CheckShareName(name))
			}
		}
	})
}
