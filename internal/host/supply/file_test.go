package supply

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestCapFileAsPeopleSaveIt(t *testing.T) {
	path := filepath.Join(t.TempDir(), "cap")
	for saved, want := range map[string]string{
		"\uFEFF30\r\n": "30 <nil>", "\xff\xfe3\x000\x00": "30 <nil>", "# spare\n\n30.0 W # at noon\n": "30 <nil>",
		`"30"`: "30 <nil>", "3.0E+01": "30 <nil>", "+30\u00a0watts": "30 <nil>", "1e-05": "1e-05 <nil>",
		"\n27,5": "line 2: \"27,5\" is not a power cap: write it with no comma", "30\n40": "lines 1 and 2", "# 30": "is empty",
	} {
		if err := os.WriteFile(path, []byte(saved), 0o600); err != nil {
			t.Fatal(err)
		}
		if got := fmt.Sprint(readFile(path, 23)); got != want && (!strings.HasPrefix(got, "0 ") || !strings.Contains(got, want)) {
			t.Errorf("%q: got %s, want %s", saved, got, want)
		}
	}
}
