package s3api_test

import (
	"io"
	"net/http/httptest"
	"strings"
	"testing"

	"torpor/internal/store"
	"torpor/internal/test/testpool"
	"torpor/s3api"
)

func TestDeleteBucketSaysThatSnapshotsAreInTheWay(t *testing.T) {
	journal, _ := testpool.New(t, testpool.Shape{Gears: [][2]int{{2, 1}}, DiskSize: 16 << 20}).Start(t)
	s := store.New(journal)
	f := newFixture(t, s)
	f.serve(httptest.NewServer(s3api.New(f.config)))
	f.want("PUT /photos", "", 200, "")
	must(s.CreateSnapshot("photos", store.BucketID{}, "kept"))
	reply := must(f.server.Client().Do(f.signed("DELETE /photos", "")))
	defer reply.Body.Close()
	if text := string(must(io.ReadAll(reply.Body))); !strings.Contains(text, "BucketNotEmpty") || !strings.Contains(text, "torpor snapshot remove") {
		t.Errorf("got %d: %s", reply.StatusCode, text)
	}
}
