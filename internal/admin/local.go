package admin

import (
	"bytes"
	"io"
	"net/http"
)

// Local returns a client that calls the API's handler in this process.
func Local(api http.Handler) *Client {
	return &Client{contact: Contact{Console: "this process"}, base: "http://torpor.invalid", http: &http.Client{Transport: localTransport{api}}}
}

type localTransport struct{ api http.Handler }

func (t localTransport) RoundTrip(r *http.Request) (*http.Response, error) {
	reply := &localReply{header: http.Header{}, code: http.StatusOK}
	t.api.ServeHTTP(reply, r)
	return &http.Response{StatusCode: reply.code, Status: http.StatusText(reply.code), Header: reply.header, Body: io.NopCloser(&reply.Buffer)}, nil
}

type localReply struct {
	bytes.Buffer
	header http.Header
	code   int
}

func (r *localReply) Header() http.Header  { return r.header }
func (r *localReply) WriteHeader(code int) { r.code = code }
