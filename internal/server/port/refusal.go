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

	"torpor/internal/s3err"
)

// refusal fills in header and returns the body. why's message must need no escaping.
func refusal(header http.Header, why s3err.Error) []byte {
	id := fmt.Sprintf("%016X", rand.Uint64())
	body := fmt.Appendf(nil, `<?xml version="1.0" encoding="UTF-8"?>`+"\n<Error><Code>%s</Code><Message>%s</Message><RequestId>%s</RequestId></Error>",
		why.Code, why.Message, id)
	header.Set("X-Amz-Request-Id", id)
	header.Set("Content-Type", "application/xml")
	header.Set("Content-Length", strconv.Itoa(len(body)))
	header.Set("Connection", "close")
	return body
}

func refuseRequest(w http.ResponseWriter, why s3err.Error) {
	control, deadline := http.NewResponseController(w), time.Now().Add(lingerTime)
	_, _ = control.SetReadDeadline(deadline), control.SetWriteDeadline(deadline)
	body := refusal(w.Header(), why)
	w.WriteHeader(why.Status)
	_, _ = w.Write(body) // nobody is left to tell
}

// refuseConnection answers and closes. It reads on for a moment, since closing on unread bytes resets the connection.
func refuseConnection(c net.Conn, why s3err.Error) {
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
