package store

import (
	"strings"

	"torpor/internal/catalogue"
	"torpor/offload/rules"
	"torpor/pool"
)

// Siblings stops at the first key that is in another folder.
func (Namespace) Siblings(r catalogue.Reader, name string, n int) (names []string, files [][]pool.Piece, err error) {
	bucket, key, _ := strings.Cut(name, "/")
	prefix := objectKey(bucket, "")
	err = r.Scan(prefix, objectKey(bucket, key), func(k, value []byte) (catalogue.Step, error) {
		next := bucket + "/" + string(k[len(prefix):])
		if next == name {
			return catalogue.Next(), nil
		}
		var v objectRecord
		if err := decode(k, value, &v); err != nil || len(names) == n || !rules.SameFolder(name, next) {
			return catalogue.Stop(), err
		}
		names, files = append(names, next), append(files, v.pieces())
		return catalogue.Next(), nil
	})
	return names, files, err
}
