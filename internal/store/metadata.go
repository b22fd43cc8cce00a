package store

import (
	"maps"
	"slices"
)

// S3's limits, in bytes.
const (
	maxUserMetadata = 2 << 10
	maxHeaders      = 8 << 10
)

// Metadata is what a client says about an object, and gets back with it.
type Metadata struct {
	ContentType        string
	ContentEncoding    string
	ContentDisposition string
	ContentLanguage    string
	CacheControl       string
	Expires            string
	// User has names in lower case, without "x-amz-meta-".
	User map[string]string
}

func (m *Metadata) record() (metadataRecord, error) {
	record := metadataRecord{
		ContentType:        []byte(m.ContentType),
		ContentEncoding:    []byte(m.ContentEncoding),
		ContentDisposition: []byte(m.ContentDisposition),
		ContentLanguage:    []byte(m.ContentLanguage),
		CacheControl:       []byte(m.CacheControl),
		Expires:            []byte(m.Expires),
	}
	headers := len(m.ContentType) + len(m.ContentEncoding) + len(m.ContentDisposition) +
		len(m.ContentLanguage) + len(m.CacheControl) + len(m.Expires)
	user := 0
	for _, name := range slices.Sorted(maps.Keys(m.User)) {
		record.User = append(record.User, [2][]byte{[]byte(name), []byte(m.User[name])})
		// A file gets its time whatever else it has, and must still be fit to copy.
		if name != mtimeName || len(m.User[name]) > maxMtime {
			user += len(name) + len(m.User[name])
		}
	}
	if headers > maxHeaders || user > maxUserMetadata {
		return metadataRecord{}, ErrMetadataTooLarge
	}
	return record, nil
}

func (r *metadataRecord) metadata() Metadata {
	m := Metadata{
		ContentType:        string(r.ContentType),
		ContentEncoding:    string(r.ContentEncoding),
		ContentDisposition: string(r.ContentDisposition),
		ContentLanguage:    string(r.ContentLanguage),
		CacheControl:       string(r.CacheControl),
		Expires:            string(r.Expires),
	}
	if len(r.User) > 0 {
		m.User = make(map[string]string, len(r.User))
	}
	for _, pair := range r.User {
		m.User[string(pair[0])] = string(pair[1])
	}
	return m
}
