package port

import (
	"slices"
	"testing"
)

func TestUnknownExpectationIsBlankedHoweverTheBytesArrive(t *testing.T) {
	const body = "\r\nExpect: 200\r\n"
	for sent, want := range map[string]string{
		"Expect: 200\r\n":                 "Expect:    \r\n",
		"EXPECT:\tx y\r\nHost: h\r\n":     "EXPECT:\t   \r\nHost: h\r\n",
		"Expect: 100-continue\r\n":        "Expect: 100-continue\r\n",
		"Expected: 2\r\nX: Expect: 2\r\n": "Expected: 2\r\nX: Expect: 2\r\n",
	} {
		for _, size := range []int{1, 7, 1000} {
			request := []byte("PUT /expect:x HTTP/1.1\r\n" + sent + body)
			var f expectFilter
			for piece := range slices.Chunk(request, size) {
				f.apply(piece)
			}
			if string(request) != "PUT /expect:x HTTP/1.1\r\n"+want+body {
				t.Errorf("in pieces of %d: %q", size, request)
			}
		}
	}
}
