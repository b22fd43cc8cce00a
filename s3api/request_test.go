package s3api_test

import (
	"strings"
	"testing"
)

func TestARefusedEmptyBodyIsContinuedFirst(t *testing.T) {
	f := start(t)
	got := f.exchange([]byte("PUT /photos/k HTTP/1.1\r\nHost: localhost\r\nContent-Length: 0\r\nExpect: 100-continue\r\nConnection: close\r\n\r\n"), false)
	f.equal(got, strings.HasPrefix(got, "HTTP/1.1 100 "), true)
	f.anonymous().cannot("PUT /photos/k", "", "Expect: 100-continue")
}
