package s3api_test

import (
	"bufio"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"torpor/internal/store"
	"torpor/internal/test/testpool"
	"torpor/s3api"
)

func TestSizeLimits(t *testing.T) {
	f := start(t)
	repeat := strings.Repeat
	deleting := func(keys int, key string) string {
		return "<Delete><Quiet>true</Quiet>" + repeat("<Object><Key>"+key+"</Key></Object>", keys) + "</Delete>"
	}
	padded := func(size int) string {
		document := deleteKept + repeat("<!--"+repeat(" ", 1017)+"-->", size/1024-1)
		return document + repeat(" ", size-len(document))
	}
	// A completion that passes the parser fails for want of its upload.
	const remove, complete = "POST /photos?delete", "POST /photos/k?uploadId=x"
	listing := func(inside string) string { return "<C><Part><PartNumber>1</PartNumber></Part>" + inside + "</C>" }
	type request struct{ line, body string }
	for name, c := range map[string]struct {
		within, past request
		status       int
		code, excess string
	}{
		"XML size":   {request{remove, padded(8 << 20)}, request{remove, padded(8<<20 + 1)}, 200, "", "MaxMessageLengthExceeded"},
		"keys":       {request{remove, deleting(1000, repeat("&amp;", 1024))}, request{remove, deleting(1001, "k")}, 200, "", "MalformedXML"},
		"long keys":  {request{remove, deleting(1, repeat("k", 4000))}, request{remove, deleting(1000, repeat("k", 4000))}, 200, "", "KeyTooLongError"},
		"key":        {request{"PUT /photos/" + repeat("k", 1024), ""}, request{"PUT /photos/" + repeat("k", 1025), ""}, 200, "", "KeyTooLongError"},
		"parameters": {request{"GET /photos?a" + repeat("&a", 255), ""}, request{"GET /photos?a" + repeat("&a", 256), ""}, 200, "", "InvalidURI"},
		"parts": {
			request{"PUT /photos/k?uploadId=x&partNumber=10000", "x"}, request{"PUT /photos/k?uploadId=x&partNumber=10001", "x"},
			404, "NoSuchUpload", "InvalidArgument",
		},
		"tags": {
			request{complete, listing(repeat("<a/>", 200_000-6))}, request{complete, listing(repeat("<a/>", 200_000-5))},
			404, "NoSuchUpload", "MalformedXML",
		},
		"depth": {
			request{complete, listing(repeat("<a>", 31) + repeat("</a>", 31))}, request{complete, listing(repeat("<a>", 32) + repeat("</a>", 32))},
			404, "NoSuchUpload", "MalformedXML",
		},
		"attributes": {
			request{complete, listing("<a" + repeat(` b=""`, 3276) + " />")}, request{complete, listing("<a" + repeat(` b=""`, 3276) + "  />")},
			404, "NoSuchUpload", "MalformedXML",
		},
	} {
		t.Log(name)
		f.want(c.within.line, c.within.body, c.status, c.code)
		f.want(c.past.line, c.past.body, 400, c.excess)
	}
}

func TestFullPoolAnswers507(t *testing.T) {
	journal, _ := testpool.New(t, testpool.Shape{Gears: [][2]int{{2, 1}}, DiskSize: 16 << 20}).Start(t)
	f := newFixture(t, store.New(journal))
	f.serve(httptest.NewServer(s3api.New(f.config)))
	f.want("PUT /photos", "", 200, "")
	piece, stored := noise(1<<20), 0
	for ; ; stored++ {
		reply := must(f.server.Client().Do(f.signed(fmt.Sprint("PUT /photos/", stored), string(piece))))
		if reply.Body.Close(); reply.StatusCode != 200 || stored > 32 {
			f.equal("the status of a full pool", reply.StatusCode, 507)
			break
		}
	}

	// Like Python's, this client sends all of its body before it looks for a reply.
	large := strings.Repeat("x", 48<<20)
	for _, expect := range []string{"Accept: */*", "Expect: 100-continue"} {
		conn := must(net.Dial("tcp", f.server.Listener.Addr().String()))
		must(0, conn.SetDeadline(time.Now().Add(patience)))
		must(conn.Write(wireHead(f.signed("PUT /photos/large", large, unsigned, expect))))
		must(io.WriteString(conn, large))
		f.equal("the reply to a large body", outcome(conn), "507 InsufficientStorage")
		conn.Close()
	}
	f.want("PUT /photos/large", large, 507, "InsufficientStorage", unsigned)

	f.wantContent("0", piece)
	for i := range stored {
		f.want(fmt.Sprint("DELETE /photos/", i), "", 204, "")
	}
	f.put("again", piece)
}

const unsigned = "x-amz-content-sha256: UNSIGNED-PAYLOAD"

// outcome reads a reply, and gives its status and any error code, or what broke it.
func outcome(conn net.Conn) string {
	reply, err := http.ReadResponse(bufio.NewReader(conn), nil)
	if err != nil {
		return err.Error()
	}
	body, err := io.ReadAll(reply.Body)
	if err != nil {
		return err.Error()
	}
	_, code, _ := strings.Cut(string(body), "<Code>")
	code, _, _ = strings.Cut(code, "<")
	return strings.TrimSpace(fmt.Sprint(reply.StatusCode, " ", code))
}
