package importer_test

import (
	"net/http"
	"testing"
	"time"

	"github.com/minio/minio-go/v7"

	"torpor/internal/tools/importer"
)

func TestThePastIsReadAcrossPagesOfVersions(t *testing.T) {
	t.Parallel()
	source, torpor := newSource(t), newSide(t)
	past := source.store()
	past.At = time.Now()
	torpor.run(importer.Options{}, past.Job(bucket, ""), 0, 0, "=keeps no versions")
	must(t, source.back.EnableVersioning(t.Context(), bucket))
	remove := func(key string) {
		must(t, source.back.RemoveObject(t.Context(), bucket, key, minio.RemoveObjectOptions{}))
	}
	large := random(1, partSize+1)
	for _, key := range []string{"a +ü", "deleted before", "deleted after"} {
		source.put(key, []byte("older"), nil)
		source.put(key, []byte("then"), nil)
	}
	source.putParts("large", large, partSize)
	remove("deleted before")
	// Torpor dates versions by the second.
	then := time.Now()
	time.Sleep(time.Until(then.Truncate(time.Second).Add(time.Second)))
	for _, key := range []string{"a +ü", "a +ü", "large", "new"} {
		source.put(key, []byte("garbage"), nil)
	}
	remove("deleted after")

	// The signature covers the query, so the short pages are asked for anew.
	source.reset(func(w http.ResponseWriter, r *http.Request, server http.Handler) {
		if query := r.URL.Query(); query.Has("versions") {
			query.Set("max-keys", "2")
			page, _ := source.get(bucket, query)
			_, _ = w.Write(page)
		} else {
			server.ServeHTTP(w, r)
		}
	})
	past.At = then.Add(-time.Hour)
	torpor.run(importer.Options{}, past.Job(bucket, ""), 0, 0, "=its oldest version is from")
	torpor.wantNames()
	past.At = then
	torpor.run(importer.Options{}, past.Job(bucket, ""), 3, 0)
	torpor.wantNames(bucket+"/a +ü", bucket+"/deleted after", bucket+"/large")
	torpor.want("a +ü", []byte("then"))
	torpor.want("large", large)
	torpor.run(importer.Options{}, past.Job(bucket, ""), 0, 3)

	torpor.put("a +ü", []byte("garbage"), nil)
	torpor.run(importer.Options{}, past.Job(bucket, ""), 0, 2, "a +ü=--overwrite")
	torpor.run(importer.Options{Replace: importer.ReplaceAll}, past.Job(bucket, ""), 1, 2)
	torpor.want("a +ü", []byte("then"))
}
