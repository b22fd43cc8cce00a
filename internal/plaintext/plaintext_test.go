package plaintext_test

import (
	"fmt"
	"strings"
	"testing"

	"torpor/internal/plaintext"
)

func TestReadDecodesAndNeverCutsShort(t *testing.T) {
	for saved, want := range map[string]string{
		"": "", "p": "p", "pä": "pä", "\uFEFFpä": "pä", "\xff\xfep\x00\xe4\x00": "pä", "\xfe\xff\x00p\x00\xe4": "pä", "p\xe4": "p\xe4",
	} {
		if got, err := plaintext.Read(strings.NewReader(saved), 6); string(got) != want || err != nil {
			t.Errorf("%q reads as %q, %v", saved, got, err)
		}
	}
	if got, err := plaintext.Read(strings.NewReader("1234567"), 6); err == nil {
		t.Errorf("a long file reads as %q", got)
	}
}

func TestSecret(t *testing.T) {
	for text, want := range map[string]string{
		"s3cret": "s3cret", " s3cret \r\n\r\n": "s3cret", "s3cret\r": "s3cret", "# the NAS\ns3cret\n## old\n": "s3cret",
		"#s3cret\n": "#s3cret", "s3#cret": "s3#cret", "two words": "two words", `it's "so`: `it's "so`, "YQ==": "YQ==",
		"https://host/a#b": "https://host/a#b",
	} {
		if got, err := plaintext.Secret([]byte(text)); got != want || err != nil {
			t.Errorf("%q reads as %q, %v", text, got, err)
		}
	}
	for text, says := range map[string]string{
		"\n":                           "empty",
		"# s3cret":                     "only comments",
		"\ns3cret # mine":              "line 2: a space and then #",
		"s3cret ; mine":                "may start a comment",
		"#s3cret\r\n\r\nnote":          "line 3 could be the secret too",
		`"s3cret"`:                     "quotes",
		"s3cret\u200b":                 "invisible",
		"s3cret\xe4":                   "not UTF-8",
		"s\x003\x00":                   "not UTF-8",
		"AWS_SECRET_ACCESS_KEY=s3cret": "sets a variable",
	} {
		if _, err := plaintext.Secret([]byte(text)); err == nil || !strings.Contains(err.Error(), says) || strings.Contains(err.Error(), "s3cret") {
			t.Errorf("%q: got %v, want %q", text, err, says)
		}
	}
}

func TestCheckJSON(t *testing.T) {
	for text, says := range map[string]string{
		"{\r\n \"a\": [1]\r\n}\r\n": "<nil>",
		"{\n \"é\": 1,\n}":          "line 2, column 8: a comma follows the last item",
		"{\n // note\n}":            "line 2, column 2: JSON has no comments",
		"{“a”: 1}":                  "line 1, column 2: JSON needs a straight double quote",
		"{\u00a0}":                  "line 1, column 2: the character U+00A0",
		"{\"a\": 1\n\"b\": 2}":      "line 2, column 1: invalid character",
		"{\"a\": [\n":               "line 1, column 8: it ends too soon",
		"{}\n{}":                    "line 2, column 1",
		"\n\"\xe4\"":                "line 2, column 2: this is not UTF-8",
		"":                          "line 1, column 1",
	} {
		if got := fmt.Sprint(plaintext.CheckJSON([]byte(text))); !strings.HasPrefix(got, says) {
			t.Errorf("%q: got %s, want %s", text, got, says)
		}
	}
}

func TestPEM(t *testing.T) {
	const block = "-----BEGIN CERTIFICATE-----\nYWJj\n-----END CERTIFICATE-----\n"
	for _, end := range []string{"\n", "\r\n", "\r", " \n", "\n\n", "\n    "} {
		text := strings.ReplaceAll("Bag Attributes\n"+block+"# the root\n"+block, "\n", end)
		if got, err := plaintext.PEM([]byte(text)); string(got) != block+block || err != nil {
			t.Errorf("%q reads as %q, %v", text, got, err)
		}
	}
	for _, second := range []string{block[:33], block[:33] + block, block[1:], "\uFEFF" + block, block[33:], strings.Replace(block, "YW", "Y?", 1), block[:len(block)-1] + block} {
		if _, err := plaintext.PEM([]byte(block + second)); !strings.HasPrefix(fmt.Sprint(err), "line 4:") {
			t.Errorf("%q: got %v", second, err)
		}
	}
}
