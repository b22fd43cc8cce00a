package s3api_test

import (
	"fmt"
	"strings"
	"testing"
)

// tagSetOf takes keys and values in turn.
func tagSetOf(texts ...string) string {
	var set strings.Builder
	for i := 0; i < len(texts); i += 2 {
		fmt.Fprintf(&set, "<Tag><Key>%s</Key><Value>%s</Value></Tag>", texts[i], texts[i+1])
	}
	return "<TagSet>" + set.String() + "</TagSet>"
}

func taggingOf(texts ...string) string { return "<Tagging>" + tagSetOf(texts...) + "</Tagging>" }

func TestTagsHaveAmazonsLimits(t *testing.T) {
	f := start(t)
	f.put("k", nil)
	f.want("GET /photos?tagging", "", 404, "NoSuchTagSet")
	for _, c := range []struct {
		target        string
		limit, status int
	}{{" /photos/k?tagging", 10, 200}, {" /photos?tagging", 50, 204}} {
		var most []string
		for i := range c.limit {
			most = append(most, fmt.Sprintf("%02d", i)+strings.Repeat("é", 126), "+-=._:/@ "+strings.Repeat("v", 247))
		}
		f.want("PUT"+c.target, taggingOf(most...), c.status, "")
		for _, bad := range [][]string{
			append(most, "one", "more"), {strings.Repeat("k", 129), ""}, {"k", strings.Repeat("v", 257)}, {strings.Repeat("𐐀", 65), ""},
			{"", "v"}, {"k", "1", "k", "2"}, {"aws:k", ""}, {"k", "a&lt;b"},
		} {
			f.want("PUT"+c.target, taggingOf(bad...), 400, "InvalidTag")
		}
		f.want("PUT"+c.target, "<Tagging/>", 400, "MalformedXML")
		f.says(f.want("GET"+c.target, "", 200, ""), tagSetOf(most...))
		f.want("DELETE"+c.target, "", 204, "")
	}
	f.want("GET /photos?tagging", "", 404, "NoSuchTagSet")
	f.says(f.want("GET /photos/k?tagging", "", 200, ""), tagSetOf())
	f.want("PUT /photos/k", "", 400, "InvalidTag", "x-amz-tagging: a=1&a=2")
	f.want("PUT /photos/k", "", 400, "InvalidArgument", "x-amz-tagging: a=%zz")
}

func TestTagsBelongToAVersionAndFollowItsCopies(t *testing.T) {
	f := start(t)
	f.want("PUT /photos?versioning", versioningIs("Enabled"), 200, "")
	want := tagSetOf("a", "", "b", "x y")
	for key, written := range f.everyWrite("x-amz-tagging: b=x%20y&a") {
		f.carries(f.want("HEAD /photos/"+key, "", 200, ""), "x-amz-tagging-count: 2")
		f.want("PUT /photos/kept", "", 200, "", "x-amz-copy-source: photos/"+key)
		f.says(f.want("GET /photos/kept?tagging", "", 200, ""), want)
		f.want("PUT /photos/"+key, "", 200, "", "x-amz-copy-source: photos/"+key, "x-amz-tagging-directive: REPLACE")
		f.carries(f.want("HEAD /photos/"+key, "", 200, ""), "x-amz-tagging-count: ")
		old := f.want("GET /photos/"+key+"?tagging&versionId="+written.version(), "", 200, "")
		f.says(old, want)
		f.equal("version", old.version(), written.version())
	}
	f.want("PUT /photos/c", "", 400, "InvalidArgument", "x-amz-copy-source: photos/put", "x-amz-tagging-directive: MERGE")
}
