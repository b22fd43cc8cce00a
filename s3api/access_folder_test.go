package s3api_test

import (
	"net/url"
	"strings"
	"testing"

	"torpor/internal/access"
)

func TestAFoldersKeyListsAsIfNothingElseExisted(t *testing.T) {
	f, ann, _ := startWithUsers(t)
	ann.can("PUT /vault?versioning", versioningIs("Enabled"))
	fill := func(keys ...string) {
		for _, key := range keys {
			ann.can("PUT /vault/"+key, "old")
			ann.can("PUT /vault/"+key, "new")
			ann.can("POST /vault/"+key+"?uploads", "")
		}
	}
	fill("home/alice/a", "home/alice/d/b", "work/al1")
	key := f.addKey("alice", "", access.Scope{Areas: []access.Area{
		{Bucket: "vault", Prefix: "work/al"}, {Bucket: "vault", Prefix: "home/alice/"}, {Bucket: "vault", Prefix: "empty/x/"}, {Bucket: "photos"},
	}})

	want := map[string]string{}
	for _, kind := range []string{"max-keys=N&marker=", "list-type=2&max-keys=N&start-after=", "versions&max-keys=N&key-marker=", "uploads&max-uploads=N&key-marker="} {
		for _, after := range []string{"", "home/alice/a", "home/bob/x"} {
			for _, rest := range []string{"", "&delimiter=/", "&delimiter=b", "&prefix=home/&delimiter=/", "&prefix=home/alice", "&prefix=empty/&delimiter=/"} {
				for _, limit := range []string{"1", "3", "9"} {
					line := "GET /vault?" + strings.Replace(kind, "N", limit, 1) + after + rest
					want[line] = ann.can(line, "").body
				}
			}
		}
	}
	fill("a", "empty/y", "home", "home/", "home/adam/x", "home/alice", "home/alice2/x", "home/bob/x", "work/a", "work/b", "zoo/x")
	for line, body := range want {
		f.equal(line, key.can(line, "").body, body)
	}

	for _, name := range []string{"/", "home", "home/", "home_$folder$", "home/alice", "home/alice_$folder$", "work", "empty/"} {
		key.want("HEAD /vault/"+strings.ReplaceAll(name, "$", url.QueryEscape("$")), "", 404, "")
	}
	for _, line := range []string{
		"HEAD /vault/home/bob/x", "HEAD /vault/home/none", "GET /vault/home/", "PUT /vault/home/",
		"GET /vault?prefix=home/bob/", "GET /vault?prefix=home/none/", "GET /vault?prefix=home/alice2",
	} {
		key.cannot(line, "")
	}

	ann.can("PUT /vault?policy", policyOf(rule("Deny", "alice", "s3:ListBucket", `"StringLike": {"s3:prefix": "home/*"}`)))
	key.cannot("GET /vault?prefix=home/", "")
	if body := key.can("GET /vault", "").body; strings.Contains(body, "home/") || !strings.Contains(body, "work/al1") {
		t.Errorf("with a policy that denies home/: %s", body)
	}
}
