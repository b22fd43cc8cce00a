package s3api_test

import (
	"fmt"
	"io"
	"net/http/httptest"
	"strings"
	"testing"

	"torpor/internal/store"
	"torpor/internal/test/testpool"
	"torpor/s3api"
)

func TestFullPoolSaysWhatSnapshotsHold(t *testing.T) {
	journal, _ := testpool.New(t, testpool.Shape{Gears: [][2]int{{2, 1}}, DiskSize: 16 << 20}).Start(t)
	s := store.New(journal)
	f := newFixture(t, s)
	f.serve(httptest.NewServer(s3api.New(f.config)))
	f.want("PUT /photos", "", 200, "")
	must(0, s.SetKeep("photos", store.BucketID{}, store.DefaultKeep))
	piece := string(noise(1 << 20))
	f.want("PUT /photos/old", piece, 200, "")
	f.want("DELETE /photos/old", "", 204, "")
	for i := 0; ; i++ {
		reply := must(f.server.Client().Do(f.signed(fmt.Sprint("PUT /photos/", i), piece)))
		text := string(must(io.ReadAll(reply.Body)))
		if reply.Body.Close(); reply.StatusCode == 200 && i < 32 {
			continue
		}
		if reply.StatusCode != 507 || !strings.Contains(text, "Snapshots hold 1.0 MiB") || !strings.Contains(text, "torpor snapshot remove") {
			t.Errorf("got %d: %s", reply.StatusCode, text)
		}
		return
	}
}
