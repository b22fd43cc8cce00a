package main

import (
	"crypto/md5"
	"fmt"
	"math/rand/v2"
	"net/http"
)

const (
	kib = 1 << 10
	mib = 1 << 20

	// folderSize is the number of keys under each prefix.
	folderSize = 1000
	// variants is the number of different bodies in a dataset.
	variants = 7
)

// dataset is a bucket of numbered objects of one size, whose bytes follow from their numbers.
type dataset struct {
	bucket string
	size   int
	random []byte
	etags  [variants]string
}

func newDataset(bucket string, size int) *dataset {
	d := &dataset{bucket: bucket, size: size, random: make([]byte, size+variants*64)}
	_, _ = rand.NewChaCha8([32]byte{}).Read(d.random) // It never fails.
	for i := range d.etags {
		d.etags[i] = fmt.Sprintf(`"%x"`, md5.Sum(d.content(i)))
	}
	return d
}

// key sorts as the numbers do.
func (d *dataset) key(i int) string { return fmt.Sprintf("%05d/object-%08d", i/folderSize, i) }

func (d *dataset) content(i int) []byte { return d.random[i%variants*64:][:d.size] }

func (d *dataset) object(i int) object {
	return object{path: "/" + d.bucket + "/" + d.key(i), content: d.content(i), etag: d.etags[i%variants]}
}

type object struct {
	path    string
	content []byte
	etag    string
}

func (o object) checkETag(reply *http.Response) error {
	if got := reply.Header.Get("Etag"); got != o.etag {
		return fmt.Errorf("the ETag is %s, not %s", got, o.etag)
	}
	return nil
}

func (o object) checkHeader(reply *http.Response) error {
	if reply.ContentLength != int64(len(o.content)) {
		return fmt.Errorf("the length is %d, not %d", reply.ContentLength, len(o.content))
	}
	return o.checkETag(reply)
}
