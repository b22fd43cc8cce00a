package browse

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"strings"

	"torpor/internal/admin"
	"torpor/internal/fault"
	"torpor/internal/objects"
)

const maxWords = 16

// A search finds the names that hold all of some words. Words before a slash must be in the folders above instead.
type search struct {
	speller
	inName, inFolder [][]byte
	spelt            []byte
}

func newSearch(text string) (*search, error) {
	s := new(search)
	folder, name := splitKey(strings.TrimRight(text, "/ "))
	s.inName = bytes.Fields(s.append(nil, []byte(name)))
	s.inFolder = bytes.Fields(s.append(nil, []byte(strings.ReplaceAll(folder, "/", " "))))
	switch {
	case len(text) > objects.MaxKeyLength || len(s.inName)+len(s.inFolder) > maxWords:
		return nil, fault.Invalid.Errorf("that is too long to search for: type a part of a name, in at most %d words", maxWords)
	case len(s.inName) == 0:
		return nil, fault.Invalid.Errorf("type a part of a name to search for")
	}
	return s, nil
}

func (s *search) holds(text []byte, words [][]byte) bool {
	s.spelt = s.append(s.spelt[:0], text)
	for _, word := range words {
		if !bytes.Contains(s.spelt, word) {
			return false
		}
	}
	return true
}

func (s *search) matchesName(name []byte) bool { return s.holds(name, s.inName) }

func (s *search) matchesFolder(key string) bool {
	return len(s.inFolder) == 0 || s.holds([]byte(folderOf(key)), s.inFolder)
}

// search gives a ranking all that s finds below a folder.
func (b *Browser) search(ctx context.Context, bucket, folder string, s *search, into *ranking) error {
	return b.Session.Files().Walk(ctx, bucket, folder, s.matchesName, func(brief objects.Brief) {
		if s.matchesFolder(brief.Key) {
			into.add(item{bucket: bucket, Brief: brief})
		}
	})
}

// Find searches all the caller's roots.
func (b *Browser) Find(ctx context.Context, words string, q admin.PageQuery) (admin.Found, error) {
	found := admin.Found{Entries: []admin.FoundEntry{}}
	s, searchErr := newSearch(words)
	ranked, rankErr := newRanking(q)
	buckets, err := b.Session.Buckets()
	if err := cmp.Or(searchErr, rankErr, err); err != nil {
		return found, err
	}
	for _, bucket := range buckets {
		// A policy may deny one, and one may have gone since.
		if err := b.search(ctx, bucket.Name, "", s, ranked); err != nil && !errors.Is(err, fault.Denied) && !errors.Is(err, fault.NotFound) {
			return found, err
		}
	}
	var items []item
	items, found.Paging = ranked.page()
	for _, it := range items {
		found.Entries = append(found.Entries, admin.FoundEntry{Bucket: it.bucket, Key: it.Key, Size: it.Size, Date: it.Modified})
	}
	return found, nil
}

// splitKey parts a key after its last slash.
func splitKey(key string) (folder, name string) {
	i := strings.LastIndexByte(key, '/') + 1
	return key[:i], key[i:]
}

// folderOf and nameOf take the key of a file or of a folder.
func folderOf(key string) string {
	folder, _ := splitKey(strings.TrimSuffix(key, "/"))
	return folder
}

func nameOf(key string) string {
	_, name := splitKey(strings.TrimSuffix(key, "/"))
	return name
}
