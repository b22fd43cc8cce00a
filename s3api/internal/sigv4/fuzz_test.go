package sigv4_test

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	v4 "github.com/aws/aws-sdk-go-v2/aws/signer/v4"

	"torpor/s3api/internal/s3err"
	"torpor/s3api/internal/sigv4"
)

var signedAt = time.Date(2013, 5, 24, 0, 0, 0, 0, time.UTC)

func wantRefusal(t *testing.T, err error) {
	t.Helper()
	if refusal, ok := errors.AsType[s3err.Error](err); !ok || refusal.Status >= 500 {
		t.Fatalf("not a refusal: %v", err)
	}
}

// FuzzSignedChunks splices bytes into a signed body, which then yields the content that was signed, or a refusal.
func FuzzSignedChunks(f *testing.F) {
	f.Add(false, uint32(0), uint16(0), "")
	f.Add(false, uint32(0), uint16(len(lastChunk)), "0\r\n\r\n")
	f.Add(false, uint32(len(lastChunk)), uint16(len(secondChunk)), "")
	f.Add(true, uint32(2), uint16(len(trailerSignature)), "")
	f.Add(true, uint32(0), uint16(0), "\r\n")
	v := newVerifier(exampleSecret())
	f.Fuzz(func(t *testing.T, withTrailer bool, fromEnd uint32, cut uint16, insert string) {
		wire, want := chunks, outcome{exampleKey, letters, ""}
		if withTrailer {
			wire, want.trailer = trailed, "sOO8/Q=="
		}
		head, body, _ := strings.Cut(wire, "\n\n")
		end := len(body) - int(fromEnd)%len(body)
		spliced := body[:max(0, end-int(cut))] + insert + body[end:]
		switch got, err := verify(t, v, head+"\n\n"+spliced, 0); {
		case err != nil && spliced != body:
			wantRefusal(t, err)
		case got != want || err != nil:
			t.Fatalf("got %.40q, %v", got, err)
		}
	})
}

// FuzzUnsignedChunks frames any content in chunks of any size. It comes back whole, and never from a body that is cut short.
func FuzzUnsignedChunks(f *testing.F) {
	f.Add("", uint8(0), uint16(0))
	f.Add("3\r\nabc\r\n0\r\nx-amz-checksum-crc32:NSRBwg==\r\n\r\n", uint8(7), uint16(20))
	v := newVerifier(exampleSecret())
	head, _, _ := strings.Cut(unsignedChunks, "\n\n")
	f.Fuzz(func(t *testing.T, content string, size uint8, cut uint16) {
		var body []byte
		for chunk := range slices.Chunk([]byte(content), int(size)+1) {
			body = fmt.Appendf(body, "%x\r\n%s\r\n", len(chunk), chunk)
		}
		framed := string(body) + "0\r\nx-amz-checksum-crc32:"
		if got, err := verify(t, v, head+"\n\n"+framed+"sum\r\n\r\n", 0); err != nil || got != (outcome{"", content, "sum"}) {
			t.Fatalf("got %q, %v", got, err)
		}
		_, err := verify(t, v, head+"\n\n"+framed[:int(cut)%len(framed)], 0)
		wantRefusal(t, err)
		if got, err := verify(t, v, head+"\n\n"+content, 0); err != nil {
			wantRefusal(t, err)
		} else if len(got.content) >= len(content) || got.trailer == "" {
			t.Fatalf("as a body, it gave %q", got)
		}
	})
}

// FuzzSDKSignatures has the SDK sign any key and parameter, in the header or the query. That passes, and no other key or parameter does.
func FuzzSDKSignatures(f *testing.F) {
	for _, presign := range []bool{false, true} {
		f.Add(presign, "a b+c/../é%2F", "x=y&z;", "other")
		f.Add(presign, "", "", "/")
	}
	v := newVerifier(exampleSecret())
	signer := v4.NewSigner(func(o *v4.SignerOptions) { o.DisableURIPathEscaping = true })
	credentials := aws.Credentials{AccessKeyID: exampleKey, SecretAccessKey: *exampleSecret()}
	f.Fuzz(func(t *testing.T, presign bool, key, prefix, other string) {
		query := url.Values{"prefix": {prefix}, "X-Amz-Expires": {"60"}}
		r, err := http.NewRequest(http.MethodGet, "http://torpor.test/b/"+sigv4.Escape(key, true)+"?"+query.Encode(), nil)
		if err != nil {
			t.Fatal(err)
		}
		if presign {
			var signed string
			if signed, _, err = signer.PresignHTTP(t.Context(), credentials, r, "UNSIGNED-PAYLOAD", "s3", "home", signedAt); err == nil {
				r.URL, err = url.Parse(signed)
			}
		} else {
			r.Header.Set("X-Amz-Content-Sha256", "UNSIGNED-PAYLOAD")
			err = signer.SignHTTP(t.Context(), credentials, r, "UNSIGNED-PAYLOAD", "s3", "home", signedAt)
		}
		if err != nil {
			t.Fatal(err)
		}
		check := func(key, prefix string, want bool) {
			query := r.URL.Query()
			query.Set("prefix", prefix)
			r.URL.Path, r.URL.RawPath = "/b/"+key, ""
			if got, err := v.Verify(r, query, signedAt); (got.AccessKey == exampleKey) != want || (err == nil) != want {
				t.Fatalf("key %q, prefix %q: got %q, %v", key, prefix, got.AccessKey, err)
			}
		}
		check(key, prefix, true)
		check(other, prefix, other == key)
		check(key, other, other == prefix)
	})
}

// FuzzRequests takes any bytes for a request. One that passes as signed means what one of the signed examples does.
func FuzzRequests(f *testing.F) {
	meaning := func(r *http.Request) string {
		query := r.URL.Query()
		maps.DeleteFunc(query, func(name string, _ []string) bool { return name == "X-Amz-Signature" })
		return fmt.Sprintf("%q %q %q %q", r.Method, strings.TrimSpace(r.Host), strings.TrimPrefix(r.URL.Path, "/"), query.Encode())
	}
	read := func(wire io.Reader) (*http.Request, error) { return http.ReadRequest(bufio.NewReader(wire)) }
	signed := map[string]bool{}
	for _, wire := range []string{get, lifecycle, list, put, presigned} {
		r, err := read(strings.NewReader(wire))
		if err != nil {
			f.Fatal(err)
		}
		signed[meaning(r)] = true
		f.Add(wire)
	}
	v := newVerifier(exampleSecret())
	f.Fuzz(func(t *testing.T, wire string) {
		r, err := read(strings.NewReader(wire))
		if err != nil {
			return
		}
		if got, err := v.Verify(r, r.URL.Query(), signedAt); err != nil {
			wantRefusal(t, err)
		} else if got.AccessKey != "" && !signed[meaning(r)] {
			t.Fatalf("nobody signed %s", meaning(r))
		}
	})
}
