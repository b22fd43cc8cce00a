package web_test

import (
	"fmt"
	"strings"
	"testing"
)

// photosRoute sends a request about the bucket photos as the root user, and checks the answer's status and words.
func (d door) photosRoute(code int, route, fields string, says ...string) string {
	d.t.Helper()
	answer := d.want(code, caller{authorization: rootKey}, strings.Replace(route, " ", " /api/v1/", 1), `{"bucket": "photos"`+fields+`}`).Body.String()
	for _, words := range says {
		if !strings.Contains(answer, words) {
			d.t.Errorf("%s %s answers %s, which lacks %s", route, fields, answer, words)
		}
	}
	return answer
}

func TestAConsoleBucketKeepsWhatIsDeleted(t *testing.T) {
	d, _ := openPhotos(t)
	d.photosRoute(200, "POST objects/delete", `, "keys": ["a"]`)
	d.photosRoute(200, "GET objects/content?bucket=photos&key=a&snapshot=latest", "", "precious")
	d.photosRoute(200, "GET snapshots/objects?bucket=photos&snapshot=latest", "", `"key":"a","since":"deleted","size":8`)
	d.photosRoute(200, "GET snapshots/policy?bucket=photos", "", `"automatic":true`, `"held_bytes":8`)
	d.photosRoute(409, "POST buckets/remove", "", "has snapshots")

	d.photosRoute(400, "POST snapshots/restore", `, "snapshot": "latest", "paths": []`, "name the paths")
	d.photosRoute(400, "POST snapshots/restore", `, "paths": [""]`, "name a snapshot")
	d.photosRoute(200, "POST snapshots/restore/preview", `, "snapshot": "latest", "paths": [""]`, `"restored":1`)
	d.photosRoute(404, "GET objects/content?bucket=photos&key=a", "")

	d.photosRoute(200, "POST snapshots/keep", `, "off": true`)
	d.photosRoute(200, "POST snapshots/add", "")
	d.photosRoute(200, "POST snapshots/remove-all", "")
	d.photosRoute(200, "GET snapshots/policy?bucket=photos", "", `"held_bytes":0`)
	d.photosRoute(200, "POST buckets/remove", "")
}

func TestThePastIsListedInPages(t *testing.T) {
	d, _ := openPhotos(t)
	d.photosRoute(200, "POST snapshots/add", `, "name": "then"`)
	for i := range 101 {
		d.photosRoute(200, fmt.Sprintf("PUT objects/put?bucket=photos&key=b%03d", i), "")
	}
	const list = "GET snapshots/objects?bucket=photos&snapshot=then"
	d.photosRoute(200, list, "", `"key":"a","since":"same"`, `"next":"b098"`)
	d.photosRoute(200, list+"&changes=true", "", `"objects":[{"key":"b000","since":"added"`, `"next":"b099"`)
	if last := d.photosRoute(200, list+"&changes=true&after=b099", "", `"objects":[{"key":"b100"`); strings.Contains(last, "next") {
		t.Errorf("the last page is %s", last)
	}
}
