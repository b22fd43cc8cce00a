package main

import (
	"bytes"
	"fmt"
	"html"
	"io"
	"net/http"
	"net/url"
	"strconv"
	"strings"
)

const maxPageSize = 8 * mib

// element returns the text of the first element with a tag, such as "<Key>", and what follows it.
// encoding/xml takes longer over a page than the servers do.
func element(document []byte, tag string) (text, rest []byte, found bool) {
	if _, rest, found = bytes.Cut(document, []byte(tag)); found {
		text, rest, found = bytes.Cut(rest, []byte("<"))
	}
	return text, rest, found
}

// page returns a page of ListObjectsV2, which is valid until the next request.
func (c *client) page(bucket string, query url.Values) ([]byte, error) {
	query.Set("list-type", "2")
	page := bytes.NewBuffer(c.buffer[:0])
	err := c.do(http.MethodGet, "/"+bucket, strings.ReplaceAll(query.Encode(), "+", "%20"), nil, func(reply *http.Response) error {
		_, err := page.ReadFrom(io.LimitReader(reply.Body, maxPageSize))
		return err
	})
	c.buffer = page.Bytes()[:page.Cap()]
	return page.Bytes(), err
}

// listing walks a dataset of which the objects from next up to end exist, and checks each entry.
type listing struct {
	data      *dataset
	next, end int
	token     string
}

// step reads one page, and returns the number of its keys. The walk is over when next is end.
func (l *listing) step(c *client) (keys int, err error) {
	query := url.Values{}
	if l.token != "" {
		query.Set("continuation-token", l.token)
	}
	page, err := c.page(l.data.bucket, query)
	if err != nil {
		return 0, err
	}
	token, _, _ := element(page, "<NextContinuationToken>")
	l.token = html.UnescapeString(string(token))
	size := strconv.Itoa(l.data.size)
	_, entries, _ := bytes.Cut(page, []byte("<Contents>"))
	for ; len(entries) > 0; keys, l.next = keys+1, l.next+1 {
		var entry []byte
		entry, entries, _ = bytes.Cut(entries, []byte("<Contents>"))
		gotKey, _, _ := element(entry, "<Key>")
		gotSize, _, _ := element(entry, "<Size>")
		gotETag, _, _ := element(entry, "<ETag>")
		etag := strings.Trim(l.data.etags[l.next%variants], `"`)
		if key := l.data.key(l.next); string(gotKey) != key || string(gotSize) != size || !bytes.Contains(gotETag, []byte(etag)) {
			return 0, fmt.Errorf("LIST gives %.300s in place of %s", entry, key)
		}
	}
	if keys == 0 || l.next > l.end || l.token == "" && l.next < l.end {
		return 0, fmt.Errorf("LIST ends at key %d of %d", l.next, l.end)
	}
	return keys, nil
}
