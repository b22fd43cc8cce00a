package sigv4

import (
	"cmp"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
)

// appendCanonical appends the text whose hash is signed.
func appendCanonical(b []byte, r *http.Request, path string, query url.Values, c *claim, squeeze func(string) string) []byte {
	b = appendAll(b, r.Method, "\n", cmp.Or(path, "/"), "\n", canonicalQuery(query), "\n")
	for _, name := range c.headers {
		b = appendAll(b, name, ":")
		for i, value := range headerValues(r, name) {
			if i > 0 {
				b = append(b, ',')
			}
			b = append(b, squeeze(value)...)
		}
		b = append(b, '\n')
	}
	return appendAll(b, "\n", c.headerList, "\n", c.payload)
}

func appendAll(b []byte, texts ...string) []byte {
	for _, text := range texts {
		b = append(b, text...)
	}
	return b
}

func canonicalQuery(query url.Values) string {
	var pairs [][2]string
	for name, values := range query {
		if name == "X-Amz-Signature" {
			continue
		}
		for _, value := range values {
			pairs = append(pairs, [2]string{Escape(name, false), Escape(value, false)})
		}
	}
	slices.SortFunc(pairs, func(a, b [2]string) int { return slices.Compare(a[:], b[:]) })
	joined := make([]string, len(pairs))
	for i, pair := range pairs {
		joined[i] = pair[0] + "=" + pair[1]
	}
	return strings.Join(joined, "&")
}

// headerValues also finds the headers that net/http, or a proxy, consumes on the way in.
func headerValues(r *http.Request, name string) []string {
	if name == "host" {
		return []string{r.Host}
	}
	if values := r.Header.Values(name); len(values) > 0 {
		return values
	}
	switch name {
	case "content-length":
		return []string{strconv.FormatInt(r.ContentLength, 10)}
	case "transfer-encoding":
		return []string{"chunked"}
	case "expect":
		return []string{"100-continue"}
	}
	return nil
}

// squeezeBlanks trims a value and reduces each run of blanks in it to one space.
func squeezeBlanks(value string) string {
	if !strings.ContainsAny(value, " \t") {
		return value
	}
	return strings.Join(strings.FieldsFunc(value, func(r rune) bool { return r == ' ' || r == '\t' }), " ")
}

// squeezeUnicode is squeezeBlanks as minio-go has it, for which a no-break space is a blank too.
func squeezeUnicode(value string) string { return strings.Join(strings.Fields(value), " ") }

// Escape percent-encodes every byte of s that RFC 3986 does not call unreserved. In a path, slashes stay.
func Escape(s string, isPath bool) string {
	const digits = "0123456789ABCDEF"
	escaped := make([]byte, 0, 128)
	for _, c := range []byte(s) {
		switch {
		case 'a' <= c && c <= 'z', 'A' <= c && c <= 'Z', '0' <= c && c <= '9',
			c == '-', c == '.', c == '_', c == '~', c == '/' && isPath:
			escaped = append(escaped, c)
		default:
			escaped = append(escaped, '%', digits[c>>4], digits[c&15])
		}
	}
	if len(escaped) == len(s) {
		return s
	}
	return string(escaped)
}
