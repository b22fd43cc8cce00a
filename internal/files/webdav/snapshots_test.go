package webdav_test

import (
	"testing"

	"torpor/internal/store"
)

func TestSnapshots(t *testing.T) {
	f := newFixture(t)
	f.do(201, "MKCOL /one/dir", "")
	f.do(201, "PUT /one/dir/file", "old")
	_, err := f.store.CreateSnapshot("one", store.BucketID{}, "first")
	must(t, err)
	f.do(204, "DELETE /one/dir", "")
	f.do(201, "PUT /one/live", "live")

	f.wantIn(f.do(207, "PROPFIND /one/", "", "Depth: 1").text, "!.snapshots")
	f.wantIn(f.do(207, "PROPFIND /one/.snapshots/", "", "Depth: 1").text, "/one/.snapshots/first/<", "/one/.snapshots/latest/<")
	f.wantIn(f.do(207, "PROPFIND /one/.snapshots/first/", "", "Depth: 1").text, "/one/.snapshots/first/dir/<", "!live")
	f.as("eve").want("/one/.snapshots/first/dir/file", "old")
	f.do(404, "GET /one/.snapshots/absent/dir/file", "")

	const file = "/one/.snapshots/first/dir/file"
	for _, path := range []string{file, "/one/.snapshots/first/new", "/one/.snapshots/new"} {
		f.do(403, "PUT "+path, "new")
		f.do(403, "COPY /one/live", "", "Destination: "+path)
		f.do(403, "MOVE /one/live", "", "Destination: "+path)
		f.do(403, "LOCK "+path, `<lockinfo xmlns="DAV:"><lockscope><exclusive/></lockscope><locktype><write/></locktype></lockinfo>`)
	}
	for _, path := range []string{file, "/one/.snapshots/first", "/one/.snapshots"} {
		f.do(403, "DELETE "+path, "")
		f.do(403, "MOVE "+path, "", "Destination: /two/moved")
		f.do(403, "PROPPATCH "+path, `<propertyupdate xmlns="DAV:"><set><prop><a xmlns="x:">1</a></prop></set></propertyupdate>`)
	}
	f.do(403, "MKCOL /one/.snapshots/new", "")

	f.do(201, "COPY /one/.snapshots/first/dir", "", "Destination: /one/dir")
	f.want("/one/dir/file", "old")
	f.do(201, "COPY /one/.snapshots/first", "", "Destination: /two/all")
	f.want("/two/all/dir/file", "old")
}
