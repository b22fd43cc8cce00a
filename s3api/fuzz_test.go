package s3api

import (
	"encoding/xml"
	"errors"
	"math/big"
	"net/url"
	"regexp"
	"strings"
	"testing"
	"unicode/utf8"

	"torpor/s3api/internal/s3err"
)

// FuzzRange compares parseRange with a reading of RFC 9110 in numbers that cannot overflow.
func FuzzRange(f *testing.F) {
	for _, text := range []string{
		"bytes=0-0", "bytes=3-", "bytes=-4", "bytes=-0", "bytes=5-2", "bytes=0-1,3-4", "bytes=1-99999999999999999999",
		"bytes=1-99999999999999999999x", "-",
	} {
		f.Add(text, uint32(0))
		f.Add(text, uint32(10))
	}
	form := regexp.MustCompile(`^bytes=([0-9]*)-([0-9]*)$`)
	f.Fuzz(func(t *testing.T, text string, length uint32) {
		size := int64(length)
		want, wantPartial, satisfiable := span{0, size}, false, true
		if m := form.FindStringSubmatch(text); m != nil {
			bound := func(digits string, limit int64) int64 {
				if n, ok := new(big.Int).SetString(digits, 10); ok && n.Cmp(big.NewInt(limit)) < 0 {
					return n.Int64()
				}
				return limit
			}
			first, last := bound(m[1], 1<<63-1), bound(m[2], 1<<63-1)
			switch {
			case m[1] != "" && first <= last:
				want, wantPartial, satisfiable = span{first, min(last, size-1) - first + 1}, true, first < size
			case m[1] == "" && m[2] != "" && (size > 0 || last == 0):
				want, wantPartial, satisfiable = span{size - min(last, size), min(last, size)}, true, last > 0
			}
		}
		got, partial, err := parseRange(text, size)
		if errors.Is(err, s3err.InvalidRange) == satisfiable || satisfiable && (got != want || partial != wantPartial) {
			t.Fatalf("got %v, %t, %v; want %v, %t, satisfiable %t", got, partial, err, want, wantPartial, satisfiable)
		}
	})
}

// FuzzCopySource checks that any key survives escaping, and that any header that is taken names what its plain spelling does.
func FuzzCopySource(f *testing.F) {
	for _, text := range []string{"b/k", "/b/a%20b+c", "b//k/../x", "b/k?versionId=null", "b/k?versionId=3", "b%2Fk", "b/%zz", "arn:x/k"} {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		survives := func(want copySource) {
			if got, err := parseCopySource(url.PathEscape(want.bucket) + "/" + url.PathEscape(want.key)); got != want || err != nil {
				t.Fatalf("%q came back as %q, %v", want, got, err)
			}
		}
		survives(copySource{bucket: "photos", key: text + "k"})
		if got, err := parseCopySource(text); err == nil {
			survives(copySource{bucket: got.bucket, key: got.key})
		} else if !errors.Is(err, s3err.InvalidArgument) && !errors.Is(err, s3err.NotImplemented) {
			t.Fatal(err)
		}
	})
}

// FuzzXML checks that text survives a reply and a request, and that the limits refuse no small, flat document and pass no deep one.
func FuzzXML(f *testing.F) {
	for _, text := range []string{
		"a<b&c]]>\r\n\u0085", "<C><Part><PartNumber>1</PartNumber><ETag>x</ETag><ChecksumCRC32>AAAAAA==</ChecksumCRC32></Part></C>",
		strings.Repeat("<a>", 33) + strings.Repeat("</a>", 33), "<a><![CDATA[<b>]]><!--<c>--></a>", `<!DOCTYPE a [<!ENTITY e "x">]><a>&e;</a>`,
	} {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if len(text) <= 1024 && utf8.ValidString(text) && !strings.ContainsFunc(text, outsideXML) {
			x := newXML("Object")
			x.text("Key", text)
			var got listedKey
			if err := (&request{document: x.finish()}).decode(&got); err != nil || got.Key != text {
				t.Fatalf("came back as %q, %v", got.Key, err)
			}
		}
		r := &request{document: []byte(text)}
		if _, err := r.listedParts(); err != nil && translate(err).Status == 500 {
			t.Fatalf("the server takes the blame: %v", err)
		}
		var root element
		switch err := r.decode(&root); {
		case err == nil && root.depth() > maxDepth:
			t.Fatalf("took a document that is %d deep", root.depth())
		case err != nil && len(text) <= maxRun && strings.Count(text, "<") <= maxDepth && xml.Unmarshal(r.document, new(element)) == nil:
			t.Fatalf("refused a good document: %v", err)
		}
	})
}

type element struct {
	Children []element `xml:",any"`
}

func (e element) depth() (below int) {
	for _, child := range e.Children {
		below = max(below, child.depth())
	}
	return below + 1
}
