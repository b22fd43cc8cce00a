package port

import (
	"bytes"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"net/http"
	"strconv"
	"time"
)

// s3Error is a refusal that comes before any door sees the request, in words that an S3 client reads.
type s3Error struct {
	Code    string
	Status  int
	Message string
}

func (e s3Error) Error() string { return e.Code + ": " + e.Message }

var (
	errHeaderBytes  = s3Error{"RequestHeaderSectionTooLarge", http.StatusBadRequest, fmt.Sprintf("The request line and the headers hold at most %d bytes.", maxHeaderBytes)}
	errHeaderFields = s3Error{errHeaderBytes.Code, http.StatusBadRequest, fmt.Sprintf("A request has at most %d headers.", maxHeaderFields)}
	errPlainHTTP    = s3Error{"InvalidRequest", http.StatusBadRequest, "This port speaks HTTPS, and the request came in plain HTTP. Start the address with https://."}
	errTimeout      = s3Error{"RequestTimeout", http.StatusBadRequest, "The request stopped arriving, or came too slowly. Send it again."}
	errBusy         = s3Error{"SlowDown", http.StatusServiceUnavailable, "The server is busy. Try again, with fewer requests at once."}
)

// refusal fills in header and returns the body. why's message must need no escaping.
func refusal(header http.Header, why s3Error) []byte {
	id := fmt.Sprintf("%016X", rand.Uint64())
	body := fmt.Appendf(nil, `<?xml version="1.0" encoding="UTF-8"?>`+"\n<Error><Code>%s</Code><Message>%s</Message><RequestId>%s</RequestId></Error>",
		why.Code, why.Message, id)
	header.Set("X-Amz-Request-Id", id)
	header.Set("Content-Type", "application/xml")
	header.Set("Content-Length", strconv.Itoa(len(body)))
	header.Set("Connection", "close")
	return body
}

func refuseRequest(w http.ResponseWriter, why s3Error) {
	control, deadline := http.NewResponseController(w), time.Now().Add(lingerTime)
	_, _ = control.SetReadDeadline(deadline), control.SetWriteDeadline(deadline)
	body := refusal(w.Header(), why)
	w.WriteHeader(why.Status)
	_, _ = w.Write(body) // nobody is left to tell
}

// refuseConnection answers and closes. It reads on for a moment, since closing on unread bytes resets the connection.
func refuseConnection(c net.Conn, why s3Error) {
	defer c.Close()
	header := http.Header{}
	body := refusal(header, why)
	reply := bytes.NewBufferString(fmt.Sprintf("HTTP/1.1 %d %s\r\n", why.Status, http.StatusText(why.Status)))
	_ = header.Write(reply)
	fmt.Fprintf(reply, "\r\n%s", body)
	_ = c.SetDeadline(time.Now().Add(lingerTime))
	if _, err := reply.WriteTo(c); err == nil && closeWrite(c) == nil {
		_, _ = io.Copy(io.Discard, c)
	}
}
