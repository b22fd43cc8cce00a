package crypt_test

import (
	"fmt"
	"regexp"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"

	"torpor/internal/crypt"
)

func TestMasterKeyAsPeopleSaveIt(t *testing.T) {
	master := crypt.MasterKey{Key: crypt.Key{0xab}}
	text, other := string(master.Text()), string(crypt.MasterKey{}.Text())
	wide, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(text)
	for _, saved := range []string{
		"\uFEFF" + text, wide, "The NAS's key\r\n\r\n" + text + "added in December\n", "# " + other + text,
		strings.TrimSpace(text) + " # a copy", `"` + strings.TrimSpace(text) + `"`, text[:60] + "\r\n" + text[60:],
		regexp.MustCompile(`[0-9a-f]{8}`).ReplaceAllString(text, "$0\u00a0"),
	} {
		if got, err := crypt.ParseMasterKey([]byte(saved)); got != master || err != nil {
			t.Errorf("%q: %v", saved, err)
		}
	}
	for saved, says := range map[string]string{
		text + other: "line 2: this is a second master key",
		"\n" + strings.Replace(text, "ab0", "abO", 1): "line 2: the master key is damaged or mistyped",
		strings.Replace(text, "ab0", "ab1", 1):        "line 1: the master key does not match its own fingerprint",
		wide[2:]:                                      "not a master key",
	} {
		if _, err := crypt.ParseMasterKey([]byte(saved)); !strings.HasPrefix(fmt.Sprint(err), says) {
			t.Errorf("%q: got %v, want %q", saved, err, says)
		}
	}
}
