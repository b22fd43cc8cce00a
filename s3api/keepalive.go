package s3api

import (
	"cmp"
	"encoding/xml"
	"io"
	"net/http"
	"sync"
	"sync/atomic"
	"time"

	"torpor/internal/objects"
)

// keepAliveTime is well under the 30 s after which clients give up, and well over what a refusal takes.
const keepAliveTime = 5 * time.Second

// keepAlive runs work that may outlast a client's time-out. If it is slow, the client gets 200 and then spaces, as
// from Amazon, and the result or the error follows in the body. foretell then sets the headers, on another goroutine.
// work must leave the reply alone.
func (r *reply) keepAlive(foretell, work func()) {
	var sender sync.WaitGroup
	done := make(chan struct{})
	defer sender.Wait()
	defer close(done)
	sender.Go(func() {
		for {
			select {
			case <-done:
				return
			case <-time.After(keepAliveTime):
			}
			filler := " "
			if !r.held {
				foretell()
				r.header.Set("Content-Type", "application/xml")
				r.header.Set("X-Accel-Buffering", "no") // or nginx would keep the spaces back
				r.begin(http.StatusOK)
				// Parsers take no space before the declaration.
				r.held, filler = true, xml.Header
			}
			if _, err := io.WriteString(r, filler); err != nil {
				return
			}
			r.Flush()
		}
	})
	work()
}

// forecast gathers, while a copy or a completion runs, what the headers of its reply will say.
type forecast struct {
	source  atomic.Pointer[objects.Object]
	upload  atomic.Pointer[objects.Upload]
	version objects.VersionPromise
}

// watch notes the upload when the store has found it.
func (f *forecast) watch(upload *objects.UploadRef) {
	check := upload.Check
	upload.Check = func(u objects.Upload) error {
		f.upload.Store(&u)
		return check(u)
	}
}

func (r *request) foretellUpload(f *forecast) {
	if u := f.upload.Load(); u != nil {
		r.setEncryption(u.Encryption)
	}
}

func (s *server) foretellVersion(r *request, f *forecast) {
	// The write reports a bucket that cannot be read.
	id, _ := s.objects.PromiseVersion(r.bucket, &f.version)
	r.reply.setOptional(versionHeader, id)
}

// foretellCopy describes the object that a copy is making.
func (r *request) foretellCopy(f *forecast, o *objects.CopyOptions) {
	made := objects.Object{Key: r.key, Modified: time.Now(), Latest: true, Attributes: o.Attributes, Encryption: o.Encryption}
	source := f.source.Load()
	if r.target.Encrypt || source != nil && source.Encryption == objects.SSES3 {
		made.Encryption = cmp.Or(made.Encryption, objects.SSES3)
	}
	r.setEncryption(made.Encryption)
	if source != nil {
		if made.Size = source.Size; o.KeepTags {
			made.Tags = source.Tags
		}
		r.setExpiration(&made)
	}
}
