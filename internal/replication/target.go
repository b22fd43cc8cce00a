package replication

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"unicode/utf8"

	"github.com/minio/minio-go/v7"
	"github.com/minio/minio-go/v7/pkg/s3utils"

	"torpor/internal/admin"
	"torpor/internal/remote"
	"torpor/internal/store"
)

const (
	// probeKey is that of the multipart upload which probe begins and aborts. It never becomes an object.
	probeKey = ".torpor-probe"

	// These bound what is stored of a user's and of a target's text.
	maxSetting             = 512
	maxReason, maxUploadID = 400, 2048
)

// A target is a client of the bucket that another is copied to.
type target struct {
	// conn passes headers on untouched, and client is the same connection with calls for the rest.
	conn           *remote.Conn
	client         minio.Core
	transport      http.RoundTripper
	bucket, prefix string
	source         store.BucketID

	// probing makes probes take turns, since each aborts whatever upload of probeKey it finds.
	probing sync.Mutex
	// probed is an upload that a probe could not abort. No other is begun until it is gone.
	probed struct{ key, id string }
	// tidies is nil until tidiesKeys has had an answer.
	tidies atomic.Pointer[bool]
	// wantsEqualParts is set once it has refused an object in unequal parts, and taken it in plain ones.
	wantsEqualParts atomic.Bool
}

func parseTarget(wish admin.NewReplication) (store.Target, error) {
	for _, pasted := range []*string{&wish.Endpoint, &wish.Region, &wish.TargetBucket, &wish.AccessKey, &wish.SecretKey} {
		*pasted = strings.TrimSpace(*pasted)
	}
	t := store.Target{
		Endpoint: remote.Store{Endpoint: wish.Endpoint}.String(), Region: wish.Region, Bucket: wish.TargetBucket, Prefix: wish.TargetPrefix,
		AccessKey: wish.AccessKey, SecretKey: wish.SecretKey, CA: []byte(wish.CA), Deletes: wish.Deletes, Wake: wish.Wake,
	}
	if t.Bucket == "" {
		t.Bucket = wish.Bucket
	}
	if t.Prefix != "" && !strings.HasSuffix(t.Prefix, "/") {
		t.Prefix += "/"
	}
	switch longest := max(len(t.Endpoint), len(t.Region), len(t.Prefix), len(t.AccessKey), len(t.SecretKey)); {
	case longest > maxSetting || len(t.CA) > remote.MaxCA:
		return t, fmt.Errorf("a setting is too long: the CA may have %d KiB, and each of the others %d bytes", remote.MaxCA>>10, maxSetting)
	case s3utils.CheckValidBucketName(t.Bucket) != nil:
		return t, errors.New("the target's bucket has no valid name: write it like backup, or backup/photos with a prefix")
	case !utf8.ValidString(t.Prefix):
		return t, errors.New("the target's prefix is not UTF-8")
	case t.AccessKey == "" || t.SecretKey == "":
		return t, errors.New("the target's key is missing: give both the access key and the secret key")
	}
	return t, remote.Store{Endpoint: wish.Endpoint}.Validate()
}

func newTarget(settings store.Target, source store.BucketID) (t *target, err error) {
	t = &target{bucket: settings.Bucket, prefix: settings.Prefix, source: source}
	t.conn, err = remote.Store{
		Endpoint: settings.Endpoint, Region: settings.Region, AccessKey: settings.AccessKey, SecretKey: settings.SecretKey, CA: string(settings.CA),
	}.ConnectThrough(func(transport http.RoundTripper) http.RoundTripper {
		t.transport = transport
		return t
	})
	if err != nil {
		return nil, err
	}
	t.client.Client = t.conn.Client
	return t, nil
}

func (t *target) close() { t.conn.Close() }

// request is about the copy of a key, or about one of its subresources.
func (t *target) request(method, key, subresource string) remote.Request {
	r := remote.Request{Method: method, Bucket: t.bucket, Key: t.prefix + key}
	if subresource != "" {
		r.Query = url.Values{subresource: {""}}
	}
	return r
}

// begun is a target's account of a new multipart upload.
type begun struct {
	ID  string `xml:"UploadId"`
	Key string
}

func (t *target) beginUpload(trip *trip, key string, header http.Header) (reply begun, err error) {
	request := t.request(http.MethodPost, key, "uploads")
	request.Header = header
	if _, err = t.conn.Call(trip, request, &reply); err == nil && (reply.ID == "" || len(reply.ID) > maxUploadID) {
		err = errors.New("the reply has no usable upload ID: is this an S3 store?")
	}
	return reply, err
}

// checkTarget says why a bucket can't be copied to a target, or returns the target's versioning.
func checkTarget(ctx context.Context, settings store.Target, source store.BucketID, allowUnversioned bool) (string, error) {
	t, err := newTarget(settings, source)
	if err != nil {
		return "", err
	}
	defer t.close()
	ctx, cancel := context.WithTimeout(ctx, adminTimeout)
	defer cancel()
	if err = t.probe(ctx); err == nil {
		return checkVersioning(ctx, t, settings, allowUnversioned)
	}
	remedy := "check the endpoint, and that the store runs"
	switch reply := minio.ToErrorResponse(err); {
	case errors.Is(err, errItself):
		remedy = "name another bucket or another store"
	case reply.Code == minio.NoSuchBucket:
		remedy = "create the bucket there first"
	case isRejection(err):
		remedy = "check the key and the region, and that the key may put objects and abort multipart uploads there"
	}
	return "", fmt.Errorf("can't write to the bucket %q at %s: %s; %s", settings.Bucket, settings.Endpoint, describe(err, settings), remedy)
}

var errItself = errors.New("it is the very bucket that is to be copied")

// probe succeeds if the target is there, has the bucket, and lets the key write to it.
func (t *target) probe(ctx context.Context) error {
	_, err := t.probeWith(ctx, probeKey, nil)
	return err
}

func (t *target) probeWith(ctx context.Context, key string, header http.Header) (begun, error) {
	t.probing.Lock()
	defer t.probing.Unlock()
	trip := t.newTrip(ctx, nil)
	if err := t.endProbe(trip); err != nil {
		return begun{}, err
	}
	upload, err := t.beginUpload(trip, key, header)
	if trip.echoed.Load() {
		return begun{}, errItself
	} else if err != nil {
		return begun{}, err
	}
	t.probed.key, t.probed.id = key, upload.ID
	return upload, cmp.Or(t.probePart(trip, key, upload.ID), t.endProbe(trip))
}

// probePart finds out a store that still keeps names but no bytes, as SeaweedFS does while its volumes stop or start.
// A store that is full passes, so that deletions still reach it.
func (t *target) probePart(trip *trip, key, id string) error {
	request := t.request(http.MethodPut, key, "")
	request.Query = url.Values{"partNumber": {"1"}, "uploadId": {id}}
	request.Body, request.Size = strings.NewReader(probeKey), int64(len(probeKey))
	_, err := t.conn.Call(trip, request, nil)
	if isRejection(err) || minio.ToErrorResponse(err).StatusCode == http.StatusInsufficientStorage {
		return nil
	}
	return err
}

func (t *target) endProbe(ctx context.Context) (err error) {
	if t.probed.id != "" {
		if err = t.abortUploads(ctx, t.probed.key, t.probed.id); err == nil {
			t.probed.id = ""
		}
	}
	return err
}

// abortUploads aborts the multipart upload with an ID, if that is not empty, and any other of the key that the target will list.
func (t *target) abortUploads(ctx context.Context, key, id string) error {
	trip := t.newTrip(ctx, nil) // The uploads were begun here, wherever the key's latest change came from.
	if id != "" {
		err := t.client.AbortMultipartUpload(trip, t.bucket, t.prefix+key, id)
		if err != nil && minio.ToErrorResponse(err).StatusCode != http.StatusNotFound {
			return err
		}
	}
	if err := t.client.RemoveIncompleteUpload(trip, t.bucket, t.prefix+key); !isRejection(err) {
		return err
	}
	return nil
}

func (t *target) remove(trip *trip, key string) error {
	if err := t.checkKey(trip, key, 0); errors.As(err, new(unsendable)) {
		return nil // It was never sent.
	} else if err != nil {
		return err
	}
	err := t.client.RemoveObject(trip, t.bucket, t.prefix+key, minio.RemoveObjectOptions{})
	if minio.ToErrorResponse(err).Code == minio.NoSuchKey {
		return nil
	}
	return err
}

// A trip is the context of the requests for one change.
type trip struct {
	context.Context
	via string
	// echoed says that the target is a Torpor, and that the change came through its bucket.
	echoed atomic.Bool
	// parts is how many of a multipart upload the target has.
	parts int
}

type tripKey struct{}

func (t *target) newTrip(ctx context.Context, via store.Via) *trip {
	trip := &trip{via: append(slices.Clip(via), t.source).String()}
	trip.Context = context.WithValue(ctx, tripKey{}, trip)
	return trip
}

// RoundTrip tells the target whence a change comes.
func (t *target) RoundTrip(request *http.Request) (*http.Response, error) {
	trip, ok := request.Context().Value(tripKey{}).(*trip)
	if !ok {
		return t.transport.RoundTrip(request)
	}
	request = request.Clone(request.Context())
	request.Header.Set(store.ViaHeader, trip.via)
	response, err := t.transport.RoundTrip(request)
	if err == nil && response.StatusCode == http.StatusConflict && response.Header.Get(store.ViaHeader) != "" {
		trip.echoed.Store(true)
	}
	return response, err
}

// isRejection says that the target understood a request, and would answer it in the same way again.
func isRejection(err error) bool {
	reply := minio.ToErrorResponse(err)
	busy := reply.StatusCode == http.StatusRequestTimeout || reply.StatusCode == http.StatusTooManyRequests || reply.Code == "RequestTimeout"
	return reply.StatusCode/100 == 4 && !busy || reply.StatusCode == http.StatusNotImplemented
}

// describe is the only way from an error to a log, a status or the outbox. It leaves
// out URLs, which may be signed, and the secret, in case the target repeats it.
func describe(err error, settings store.Target) string {
	if failure, ok := errors.AsType[*url.Error](err); ok {
		err = failure.Err
	}
	text := strings.TrimSuffix(err.Error(), ".")
	if reply := minio.ToErrorResponse(err); reply.StatusCode != 0 {
		text = fmt.Sprintf("the target answered %s: %s", strings.TrimSpace(fmt.Sprint(reply.StatusCode, " ", reply.Code)), text)
	}
	if settings.SecretKey != "" {
		text = strings.ReplaceAll(text, settings.SecretKey, "(secret)")
	}
	if text = strings.Join(strings.Fields(text), " "); len(text) > maxReason {
		text = text[:maxReason] + "…"
	}
	return strings.ToValidUTF8(text, "")
}
