package s3api_test

import (
	"bufio"
	"encoding/xml"
	"io"
	"net/http"
	"regexp"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"torpor/internal/disk/fakedisk"
	"torpor/internal/test/testpool"
)

func slowToSpinUp(box *testpool.Box) { box.Power.SpinUp = 2 * time.Minute }

// await returns once a reply's headers have come. rest reads the body, as a client that gives up after 10 s of silence.
func (p *piped) await(line, body string, headers ...string) (reply *http.Response, rest func() string) {
	conn := p.begin(line, body, headers...)
	if body != "" {
		must(io.WriteString(conn, body))
	}
	patient := func() { _ = conn.SetReadDeadline(time.Now().Add(10 * time.Second)) }
	patient()
	reply = must(http.ReadResponse(bufio.NewReader(conn), nil))
	return reply, func() string {
		defer conn.Close()
		var text strings.Builder
		for err := error(nil); err != io.EOF; { //nolint:errorlint // A Reader returns EOF itself.
			patient()
			if _, err = io.CopyN(&text, reply.Body, 1); err != nil && err != io.EOF { //nolint:errorlint // As above.
				p.Fatalf("%s: %v after %q", line, err, &text)
			}
		}
		return text.String()
	}
}

func (p *piped) fetch(line, body string, headers ...string) answer {
	reply, rest := p.await(line, body, headers...)
	return answer{reply.Header, rest()}
}

func (p *piped) wantHeld(body, root string) {
	p.Helper()
	if !regexp.MustCompile(`^` + regexp.QuoteMeta(xml.Header) + ` +<` + root + `[ >].*</` + root + `>$`).MatchString(body) {
		p.Errorf("got %q, want a declaration, spaces and %s", body, root)
	}
}

// coldSource leaves photos/k on sleeping disks, in a bucket with versions, and returns its version.
func (p *piped) coldSource() string {
	p.expect("PUT /photos?versioning", "<VersioningConfiguration><Status>Enabled</Status></VersioningConfiguration>", "200")
	p.expect("PUT /photos?lifecycle", lifecycleOf("<Filter/>"+ruleDaily), "200")
	version := p.fetch("PUT /photos/k", "abc").version()
	must(0, p.journal.Flush(p.Context()))
	must(0, p.box.Gate.Sleep(p.Context()))
	return version
}

func (p *piped) createUpload(headers ...string) string {
	var created struct{ UploadId string }
	must(0, xml.Unmarshal([]byte(p.fetch("POST /photos/c?uploads", "", headers...).body), &created))
	return "/photos/c?uploadId=" + created.UploadId
}

const fromK = "x-amz-copy-source: photos/k"

func TestASlowCopyKeepsItsClientAndItsHeaders(t *testing.T) {
	runPiped(t, slowToSpinUp, func(p *piped) {
		source := p.coldSource()
		p.expect("PUT /photos/c", "", "412 PreconditionFailed", fromK, serverEncrypts, "x-amz-copy-source-if-match: other")
		p.expect("PUT /photos/c", "", "404 NoSuchKey", fromK+"2", serverEncrypts)
		p.equal("a quick copy has a length", p.fetch("PUT /photos/c", "", fromK).header.Get("Content-Length") != "", true)

		reply, rest := p.await("PUT /photos/c", "", fromK, serverEncrypts)
		p.expect("PUT /photos/other", "takes the same sequence number", "200")
		p.wantHeld(rest(), "CopyObjectResult")
		p.equal("the source", reply.Header.Get("X-Amz-Copy-Source-Version-Id"), source)
		made := p.fetch("GET /photos/c", "")
		p.equal("the copy", made.body, "abc")
		for _, name := range []string{"X-Amz-Version-Id", "X-Amz-Server-Side-Encryption", "X-Amz-Expiration"} {
			p.equal(name+" is sent", reply.Header.Get(name) != "", true)
			p.equal(name, reply.Header.Get(name), made.header.Get(name))
		}
		p.expect("PUT /photos/c", "newer", "200")
		p.equal("the copy, when noncurrent", p.fetch("GET /photos/c?versionId="+made.version(), "").body, "abc")
	})
}

func TestASlowCopyOfAPart(t *testing.T) {
	runPiped(t, slowToSpinUp, func(p *piped) {
		source := p.coldSource()
		copied := p.fetch("PUT "+p.createUpload(serverEncrypts)+"&partNumber=1", "", fromK)
		p.wantHeld(copied.body, "CopyPartResult")
		p.equal("the source", copied.header.Get("X-Amz-Copy-Source-Version-Id"), source)
		p.equal("the encryption", copied.header.Get("X-Amz-Server-Side-Encryption"), "AES256")
	})
}

func TestALateErrorComesInTheBody(t *testing.T) {
	for _, c := range []struct{ code, condition, line, body string }{
		{"PreconditionFailed", "If-None-Match: *", "PUT /photos/c", "first"},
		{"OperationAborted", serverEncrypts, "PUT /photos/c", "first"},
		{"OperationAborted", serverEncrypts, "PUT /photos?versioning", "<VersioningConfiguration><Status>Suspended</Status></VersioningConfiguration>"},
	} {
		runPiped(t, slowToSpinUp, func(p *piped) {
			p.coldSource()
			reply, rest := p.await("PUT /photos/c", "", fromK, serverEncrypts, c.condition)
			late := make(chan string)
			go func() { late <- rest() }()
			p.expect(c.line, c.body, "200")
			body := <-late
			p.equal("the status", reply.StatusCode, 200)
			p.wantHeld(body, "Error")
			p.says(answer{body: body}, "<Code>"+c.code+"</Code>")
			p.equal("the copy was made", p.fetch("GET /photos/c", "").body == "abc", false)
		})
	}
}

func TestRepliesThatWaitForTheJournal(t *testing.T) {
	runPiped(t, asItIs, func(p *piped) {
		p.coldSource()
		upload := p.createUpload()
		etag := p.fetch("PUT "+upload+"&partNumber=1", "abc").header.Get("ETag")
		var resume atomic.Pointer[time.Time]
		stall := func() { resume.Store(new(time.Now().Add(17 * time.Second))) }
		stall()
		for _, disk := range p.box.Hot {
			disk.SetHook(func(op fakedisk.Op, _ string) error {
				if op == fakedisk.OpSync {
					time.Sleep(time.Until(*resume.Load()))
				}
				return nil
			})
		}
		completed := p.fetch("POST "+upload, "<CompleteMultipartUpload><Part><PartNumber>1</PartNumber><ETag>"+etag+"</ETag></Part></CompleteMultipartUpload>")
		p.wantHeld(completed.body, "CompleteMultipartUploadResult")
		p.equal("the version", completed.version(), p.fetch("GET /photos/c", "").version())
		stall()
		p.wantHeld(p.fetch("POST /photos?delete", "<Delete><Object><Key>c</Key></Object></Delete>").body, "DeleteResult")
	})
}
