package importer_test

import (
	"bytes"
	"fmt"
	"net/http"
	"net/url"
	"regexp"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/minio/minio-go/v7"

	"torpor/internal/remote"
	"torpor/internal/tools/importer"
)

var plain importer.Options

func TestObjectsArriveAsTheyAre(t *testing.T) {
	t.Parallel()
	from, to := newSource(t), newSide(t)
	header := http.Header{
		"Content-Type": {"text/x-odd"}, "Content-Encoding": {"gzip"}, "Content-Language": {"de"}, "Cache-Control": {"no-store"}, "Expires": {"0"},
		"Content-Disposition": {`attachment; filename="a  b"`}, "X-Amz-Meta-Raw": {"grüße"}, "X-Amz-Meta-Coded": {"=?UTF-8?B?w7w=?="},
		"X-Amz-Tagging": {"st%C3%A4dt=k%C3%B6ln+1%2B1&empty="},
	}
	keys := []string{" ", "../up", "/lead", "a b+c%20&?#", "a//b", "ctl\x01\n", "folder/", "日本語", strings.Repeat("k", 1024)}
	for i, key := range keys {
		from.put(key, random(byte(i), i*100), header)
	}
	large := random(9, 2*partSize+99)
	from.putParts("uneven", large, partSize+7, partSize)
	from.putParts("one-part", large[:10])
	must(t, from.back.EnableVersioning(t.Context(), bucket))
	labels := `<Tagging><TagSet><Tag><Key>room</Key><Value>attic</Value></Tag></TagSet></Tagging>`
	tagging := url.Values{"tagging": {""}}
	_, err := from.back.Call(t.Context(), remote.Request{Method: "PUT", Bucket: bucket, Query: tagging, Body: strings.NewReader(labels), Size: int64(len(labels))}, nil)
	must(t, err)
	job := from.store().Job(bucket, "")

	to.run(importer.Options{DryRun: true}, job, 11, 0)
	from.wantMoved()
	if buckets, err := to.back.ListBuckets(t.Context()); err != nil || len(buckets) > 0 {
		t.Errorf("after a dry run: %v, %v", buckets, err)
	}

	var done, total int64
	report := to.run(importer.Options{Progress: func(d, t int64) { done, total = d, t }}, job, 11, 0)
	if done != total || total != report.Copied.Bytes || report.Unchecked.Count != 0 || !strings.Contains(fmt.Sprint(report.Warnings), "has versioning") {
		t.Errorf("got %+v, and a progress of %d of %d", report, done, total)
	}
	for _, key := range append(keys, "uneven", "one-part") {
		data, want := from.get(bucket+"/"+key, nil)
		got := to.want(key, data)
		for _, varying := range []string{"Date", "Last-Modified", "X-Amz-Id-2", "X-Amz-Request-Id", "X-Amz-Version-Id"} {
			got.Del(varying)
			want.Del(varying)
		}
		if fmt.Sprint(got) != fmt.Sprint(want) {
			t.Errorf("%q has %v, want %v", key, got, want)
		}
	}
	for name, want := range map[string]string{bucket: "attic", bucket + "/a//b": "köln 1+1"} {
		if got, _ := to.get(name, tagging); !bytes.Contains(got, []byte(want)) {
			t.Errorf("%s has the tags %s", name, got)
		}
	}

	from.reset(nil)
	to.reset(nil)
	to.run(importer.Options{Transfers: 4}, job, 0, 11)
	from.wantMoved()
	to.wantMoved()
}

func TestNames(t *testing.T) {
	t.Parallel()
	from := newSource(t)
	for _, key := range []string{"a/", "a/1", "ab"} {
		from.put(key, nil, nil)
	}
	for _, c := range []struct {
		from, to string
		want     []string
	}{
		{"things/a/", "", []string{"things/a/", "things/a/1"}},
		{"things/a/", "new", []string{"new/1"}},
		{"things/a/", "new/x", []string{"new/x/", "new/x/1"}},
		{"things/ab", "new/x/", []string{"new/x/ab"}},
	} {
		to := newSide(t)
		to.run(plain, from.store().Job(c.from, c.to), int64(len(c.want)), 0)
		to.wantNames(c.want...)
	}
	to := newSide(t)
	to.run(plain, from.store().Job("absent", ""), 0, 0, "absent/=check the bucket's name")
	to.run(plain, from.store().Job("/srv", bucket), 0, 0, "/=check the bucket's name")
	to.run(plain, from.store().Job("things/z", ""), 0, 0, "things/=check the prefix")
	to.run(plain, from.store().Job(bucket, "No_Good"), 0, 0, "things/=can't be a bucket's name")
	from.run(plain, from.store().Job(bucket, "things/copy/"), 0, 0, "things/=copied into itself")
	from.front.SecretKey = "not-the-secret"
	to.run(plain, from.store().Job(bucket, ""), 0, 0, "things/=check the key")
	to.wantNames()
}

// opaque makes the source one whose ETags say nothing of the bytes.
func opaque(header http.Header) { header.Set("X-Amz-Server-Side-Encryption", "aws:kms") }

func withoutChecksum(header http.Header) { header.Del("X-Amz-Checksum-Crc64nvme") }

func TestWrongBytesAreNeverStored(t *testing.T) {
	t.Parallel()
	from := newSource(t)
	from.put("small", random(1, 1000), nil)
	from.putParts("parts", random(2, partSize+1), partSize)
	from.put("whole", random(3, 4*partSize+1), nil)
	flip := func(body []byte) []byte { body[len(body)/2] ^= 1; return body }
	for _, c := range []struct {
		key, reason string
		describe    func(http.Header)
		spoil       func([]byte) []byte
	}{
		{"small", "its ETag", withoutChecksum, flip},
		{"small", "crc64nvme", opaque, flip},
		{"small", "unexpected EOF", withoutChecksum, func(body []byte) []byte { return body[1:] }},
		{"parts", "its ETag", withoutChecksum, flip},
		{"whole", "crc64nvme", opaque, flip},
	} {
		from.reset(rewrite(func(r *http.Request, header http.Header, body []byte) []byte {
			if c.describe(header); movesBytes(r) {
				return c.spoil(body)
			}
			return body
		}))
		to := newSide(t)
		to.run(plain, from.store().Job(bucket+"/"+c.key, ""), 0, 0, c.key+"="+c.reason)
		to.wantNames()
		to.wantUploads(0)
	}
}

func TestWhatTorporGetsWrongIsTakenBack(t *testing.T) {
	t.Parallel()
	to, dir := newSide(t), t.TempDir()
	write(t, dir, "file", []byte("right"))
	to.reset(func(w http.ResponseWriter, r *http.Request, server http.Handler) {
		if movesBytes(r) {
			r.Body = readCloser("wrong")
		}
		server.ServeHTTP(w, r)
	})
	to.run(plain, directoryJob(t, importer.Directory{Path: dir}), 0, 0, "file=other bytes")
	to.wantNames()
}

func TestWhatCannotBeCheckedIsNamed(t *testing.T) {
	t.Parallel()
	from, to := newSource(t), newSide(t)
	data := random(1, partSize+1)
	from.putParts("parts", data, partSize)
	from.reset(func(w http.ResponseWriter, r *http.Request, server http.Handler) {
		switch query := r.URL.Query(); {
		case query.Has("partNumber"), query.Has("tagging"):
			w.WriteHeader(http.StatusNotImplemented)
		case query.Has("attributes"):
			fmt.Fprint(w, "the object's own text")
		default:
			server.ServeHTTP(w, r)
		}
	})
	job := from.store().Job(bucket, "")
	if report := to.run(plain, job, 1, 0); report.Unchecked.Count != 1 || !strings.Contains(report.Unchecked.Items[0].Reason, "sizes of its parts") {
		t.Errorf("got %+v", report)
	}
	to.want("parts", data)
	to.run(plain, job, 0, 1)
}

func TestPartsAreFoundWhereAHeadIgnoresTheirNumbers(t *testing.T) {
	t.Parallel()
	from, to := newSource(t), newSide(t)
	data := random(1, partSize+9)
	from.putParts("parts", data, partSize+2)
	from.reset(func(w http.ResponseWriter, r *http.Request, server http.Handler) {
		switch query := r.URL.Query(); {
		case query.Has("partNumber"):
			w.Header().Set("Content-Length", fmt.Sprint(len(data)))
		case query.Has("attributes"):
			page := map[string]string{"0": fmt.Sprint("1</PartNumber><Size>", partSize+2), "1": "2</PartNumber><Size>7"}[r.Header.Get("X-Amz-Part-Number-Marker")]
			fmt.Fprintf(w, "<Attributes><ObjectParts><Part><PartNumber>%s</Size></Part></ObjectParts></Attributes>", page)
		default:
			server.ServeHTTP(w, r)
		}
	})
	report := to.run(plain, from.store().Job(bucket, ""), 1, 0)
	if got, want := to.want("parts", data).Get("ETag"), from.want("parts", data).Get("ETag"); got != want || report.Unchecked.Count != 0 {
		t.Errorf("got the ETag %s, want %s: %+v", got, want, report)
	}
}

func TestHeadersWithSpacesOutsideASCII(t *testing.T) {
	t.Parallel()
	from, to := newSource(t), newSide(t)
	from.put("small", []byte("x"), nil)
	from.putParts("parts", []byte("x"))
	want := map[string]string{"Content-Disposition": "inline; filename=\"9.41\u202fAM.png\"", "X-Amz-Meta-Title": "a\u00a0b\u3000", "X-Amz-Meta-Plain": "c"}
	from.reset(rewrite(func(_ *http.Request, header http.Header, body []byte) []byte {
		for name, value := range want {
			header.Set(name, value)
		}
		return body
	}))
	to.run(plain, from.store().Job(bucket, ""), 2, 0)
	for _, key := range []string{"small", "parts"} {
		header := to.want(key, []byte("x"))
		for name, value := range want {
			if got := header.Get(name); got != value {
				t.Errorf("%s has %s: %q, want %q", key, name, got, value)
			}
		}
	}
}

func TestAnETagThatNeverChangesHidesNoChange(t *testing.T) {
	t.Parallel()
	from, to := newSource(t), newSide(t)
	etag, modified := regexp.MustCompile(`<ETag>.*?</ETag>`), regexp.MustCompile(`<LastModified>.*?</LastModified>`)
	changedAt := func(at time.Time) tamperer {
		return rewrite(func(r *http.Request, header http.Header, body []byte) []byte {
			header.Set("ETag", `"always"`)
			header.Set("Last-Modified", at.UTC().Format(http.TimeFormat))
			if r.URL.Query().Has("list-type") {
				header.Del("Content-Length")
				body = etag.ReplaceAll(body, []byte("<ETag>always</ETag>"))
				body = modified.ReplaceAll(body, []byte("<LastModified>"+at.UTC().Format(time.RFC3339)+"</LastModified>"))
			}
			return body
		})
	}
	// The bytes come by the back, since the server would refuse the signed If-Match.
	serve := func(at time.Time) {
		from.reset(func(w http.ResponseWriter, r *http.Request, server http.Handler) {
			changedAt(at)(w, r, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
				if !movesBytes(r) {
					server.ServeHTTP(w, r)
					return
				}
				data, _ := from.get(bucket+"/file", nil)
				_, _ = w.Write(data)
			}))
		})
	}
	job, update := from.store().Job(bucket, ""), importer.Options{Replace: importer.ReplaceOlder}
	from.put("file", []byte("old"), nil)
	serve(time.Now().Add(-time.Hour))
	to.run(update, job, 1, 0)
	to.run(update, job, 0, 1)
	from.put("file", []byte("new"), nil)
	serve(time.Now().Add(time.Hour))
	to.run(plain, job, 0, 0, "file=--update")
	to.run(update, job, 1, 0)
	to.want("file", []byte("new"))
}

func TestOnlyAFlagReplacesAnObject(t *testing.T) {
	t.Parallel()
	from, to := newSource(t), newSource(t)
	for _, key := range []string{"newer", "older"} {
		from.put(key, []byte("source"), nil)
		to.put(key, []byte("client"), nil)
	}
	from.reset(rewrite(func(r *http.Request, header http.Header, body []byte) []byte {
		shift := map[string]time.Duration{"/things/newer": time.Hour, "/things/older": -time.Hour}[r.URL.Path]
		header.Set("Last-Modified", time.Now().Add(shift).UTC().Format(http.TimeFormat))
		return body
	}))
	job := from.store().Job(bucket, "")
	to.run(plain, job, 0, 0, "newer=--update", "older=--overwrite")
	to.want("newer", []byte("client"))
	if report := to.run(importer.Options{Replace: importer.ReplaceOlder}, job, 1, 0, "older=--overwrite"); report.Replaced.Count != 1 {
		t.Errorf("got %+v", report)
	}
	to.want("newer", []byte("source"))
	to.want("older", []byte("client"))
	to.run(importer.Options{Replace: importer.ReplaceAll}, job, 1, 1)
	to.want("older", []byte("source"))
}

func TestAClientThatWritesMeanwhileWins(t *testing.T) {
	t.Parallel()
	from, to := newSource(t), newSide(t)
	from.putParts("parts", []byte("source"))
	from.put("small", []byte("source"), nil)
	from.reset(func(w http.ResponseWriter, r *http.Request, server http.Handler) {
		if movesBytes(r) {
			to.put(strings.TrimPrefix(r.URL.Path, "/things/"), []byte("client"), nil)
		}
		server.ServeHTTP(w, r)
	})
	to.run(plain, from.store().Job(bucket, ""), 0, 0, "parts=kept it", "small=kept it")
	to.want("parts", []byte("client"))
	to.want("small", []byte("client"))
	to.wantUploads(0)
}

// interrupt runs a job whose source goes away when it is asked for more than the first part.
func interrupt(t *testing.T, from, to *side, job importer.Job, otherwise tamperer) {
	t.Helper()
	var down atomic.Bool
	from.reset(func(w http.ResponseWriter, r *http.Request, server http.Handler) {
		if span := r.Header.Get("Range"); down.Load() || span != "" && !strings.HasPrefix(span, "bytes=0-") {
			down.Store(true)
			panic(http.ErrAbortHandler)
		}
		otherwise(w, r, server)
	})
	if report, err := to.try(plain, job); err == nil || !strings.Contains(report.Stopped, "run the same command again") {
		t.Fatalf("got %+v, %v", report, err)
	}
	from.reset(otherwise)
	to.reset(nil)
}

func faithful(w http.ResponseWriter, r *http.Request, server http.Handler) { server.ServeHTTP(w, r) }

func TestResuming(t *testing.T) {
	t.Parallel()
	data, other := random(1, partSize+10), random(2, partSize+10)
	for name, then := range map[string]func(from, to *side, job importer.Job){
		"the same": func(from, to *side, job importer.Job) {
			to.run(plain, job, 1, 0)
			from.wantMoved("big" + "bytes=5242880-5242889")
			to.wantMoved("big" + "2")
			to.want("big", data)
		},
		"changed": func(from, to *side, job importer.Job) {
			from.putParts("big", other, partSize)
			to.run(plain, job, 1, 0)
			to.wantMoved("big1", "big2")
			to.want("big", other)
		},
		"deleted": func(from, to *side, job importer.Job) {
			must(from.t, from.back.RemoveObject(from.t.Context(), bucket, "big", minio.RemoveObjectOptions{}))
			to.run(plain, job, 0, 0)
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			from, to := newSource(t), newSource(t)
			from.putParts("big", data, partSize)
			_, err := minio.Core{Client: to.back.Client}.NewMultipartUpload(t.Context(), bucket, "big", minio.PutObjectOptions{})
			must(t, err)
			job := from.store().Job(bucket, "")
			interrupt(t, from, to, job, faithful)
			to.wantUploads(2)
			then(from, to, job)
			to.wantUploads(1) // The client's.
		})
	}
}

func TestPartsOutliveAFailureThatMayPass(t *testing.T) {
	t.Parallel()
	from, to := newSource(t), newSide(t)
	data := random(1, partSize+10)
	from.putParts("big", data, partSize)
	from.reset(func(w http.ResponseWriter, r *http.Request, server http.Handler) {
		if r.Header.Get("Range") == "bytes=5242880-5242889" {
			w.WriteHeader(http.StatusServiceUnavailable)
			return
		}
		server.ServeHTTP(w, r)
	})
	job := from.store().Job(bucket, "")
	to.run(plain, job, 0, 0, "big=503")
	from.reset(nil)
	var busy atomic.Bool
	to.reset(func(w http.ResponseWriter, r *http.Request, server http.Handler) {
		if r.URL.Query().Has("part-number-marker") && !busy.Swap(true) {
			w.WriteHeader(http.StatusServiceUnavailable)
			return
		}
		server.ServeHTTP(w, r)
	})
	to.run(plain, job, 1, 0)
	to.wantMoved("big2")
	to.want("big", data)
}

func TestAChecksumOfTheWholeSurvivesResumingAndRetries(t *testing.T) {
	t.Parallel()
	from, to := newSource(t), newSide(t)
	data := random(1, 4*partSize+1)
	from.put("big", data, nil)
	var cut atomic.Bool
	job := from.store().Job(bucket, "")
	interrupt(t, from, to, job, rewrite(func(r *http.Request, header http.Header, body []byte) []byte {
		if opaque(header); strings.HasPrefix(r.Header.Get("Range"), "bytes=10485760-") && !cut.Swap(true) {
			return body[:len(body)/2]
		}
		return body
	}))
	if report := to.run(plain, job, 1, 0); report.Unchecked.Count != 0 {
		t.Errorf("got %+v", report)
	}
	to.wantMoved("big2", "big3", "big3", "big4", "big5")
	to.want("big", data)
	to.run(plain, job, 0, 1)
}

func TestOneBrokenObjectHoldsUpNoOther(t *testing.T) {
	t.Parallel()
	from, to := newSource(t), newSide(t)
	for _, key := range []string{"broken", "flaky", "private"} {
		from.put(key, []byte(key), nil)
	}
	var failures atomic.Int32
	from.reset(func(w http.ResponseWriter, r *http.Request, server http.Handler) {
		switch key := strings.TrimPrefix(r.URL.Path, "/things/"); {
		case key == "broken", key == "flaky" && failures.Add(1) < 3:
			w.WriteHeader(http.StatusInternalServerError)
		case key == "private" && r.URL.Query().Has("tagging"):
			w.WriteHeader(http.StatusForbidden)
		default:
			server.ServeHTTP(w, r)
		}
	})
	source := from.store()
	to.run(plain, source.Job(bucket, ""), 1, 0, "broken=500", "private=--no-tags")
	source.NoTags = true
	to.run(plain, source.Job(bucket, ""), 1, 1, "broken=500")
}

func TestAFullPoolStopsTheRun(t *testing.T) {
	t.Parallel()
	from, to := newSource(t), newSide(t)
	from.put("a", []byte("a"), nil)
	from.put("b", []byte("b"), nil)
	to.reset(func(w http.ResponseWriter, r *http.Request, server http.Handler) {
		if movesBytes(r) {
			w.WriteHeader(http.StatusInsufficientStorage)
			return
		}
		server.ServeHTTP(w, r)
	})
	if _, err := to.try(plain, from.store().Job(bucket, "")); err == nil || !strings.Contains(err.Error(), "Make room") {
		t.Errorf("got %v", err)
	}
	to.wantMoved("a")
}

func TestAListingGoesOnAfterAnOutage(t *testing.T) {
	t.Parallel()
	from, to := newSource(t), newSide(t)
	for _, key := range []string{"in/a", "in/b", "in/c"} {
		from.put(key, nil, nil)
	}
	// The reply to the first page says that there is another, which never comes.
	from.reset(rewrite(func(r *http.Request, header http.Header, body []byte) []byte {
		query := r.URL.Query()
		if query.Has("continuation-token") {
			panic(http.ErrAbortHandler)
		}
		if !query.Has("list-type") || query.Has("start-after") {
			return body
		}
		header.Del("Content-Length")
		return []byte(`<ListBucketResult><IsTruncated>true</IsTruncated><NextContinuationToken>more</NextContinuationToken>
			<Contents><Key>in/a</Key></Contents></ListBucketResult>`)
	}))
	to.run(plain, from.store().Job("things/in/", ""), 3, 0)
}

func TestAnotherDocumentIsNoEndOfAListing(t *testing.T) {
	t.Parallel()
	from := newSource(t)
	from.put("a", nil, nil)
	for _, c := range []struct {
		parameter, document string
		copied              int64
	}{
		{"list-type", "<!doctype html><html><body>It works!</body></html>", 0},
		{"list-type", `{"status": "ok"}`, 0},
		{"continuation-token", "<Error><Code>Busy</Code></Error>", 1},
	} {
		from.reset(func(w http.ResponseWriter, r *http.Request, server http.Handler) {
			switch query := r.URL.Query(); {
			case query.Has(c.parameter):
				fmt.Fprint(w, c.document)
			case query.Has("list-type"):
				fmt.Fprint(w, `<ListBucketResult><IsTruncated>true</IsTruncated><NextContinuationToken>more</NextContinuationToken>
					<Contents><Key>a</Key></Contents></ListBucketResult>`)
			default:
				server.ServeHTTP(w, r)
			}
		})
		newSide(t).run(plain, from.store().Job(bucket, ""), c.copied, 0, "things/=not an S3 listing")
	}
}

func TestNothingIsLeftBehindInSilence(t *testing.T) {
	t.Parallel()
	from, to := newSource(t), newSide(t)
	from.put("a/", []byte("more than a marker"), nil)
	from.put("a/1", nil, nil)
	job := from.store().Job("things/a/", "new")
	to.run(plain, job, 1, 0, "things/a/=has bytes")
	// The last run before a move may have nothing to copy.
	for server, warns := range map[string]bool{"MinIO": true, "SeaweedFS S3": true, "AmazonS3": false} {
		from.reset(rewrite(func(_ *http.Request, header http.Header, body []byte) []byte {
			header.Set("Server", server)
			return body
		}))
		if report := to.run(plain, job, 0, 1, "things/a/=has bytes"); strings.Contains(fmt.Sprint(report.Warnings), "copy them by name") != warns {
			t.Errorf("%s: got the warnings %q", server, report.Warnings)
		}
	}
}
