package e2e

import (
	"strings"
	"testing"

	"github.com/aws/aws-sdk-go-v2/service/s3"
)

func TestWakesPage(t *testing.T) {
	t.Parallel()
	b := newBox(t, setup{})
	folder := markup + "/"
	b.putText("one", s3.PutObjectInput{Key: new(folder + "1.jpg")})
	asTV := b.addKey("tv", "--bucket", bucket)
	b.settle()
	b.wantText(folder+"1.jpg", nil, "one", asTV)
	b.configure(setup{cache: "16MiB"})
	b.restart()

	top := b.run("wakes", "--top")
	for _, want := range []string{"aws-sdk-go-v2 at 127.0.0.1", " tv\n", bucket + "/" + folder} {
		if !strings.Contains(top, want) {
			t.Errorf("the rankings lack %q:\n%s", want, top)
		}
	}

	w := b.browse("/wakes")
	w.see("#prefixes", bucket+"/"+folder)
	w.see("#prefixes", "3 B")
	w.see("#recent", "for tv")
	w.look("wakes")
	w.click("#prefixes button")
	w.see("#recent", "pinned")
	w.see("#buckets", "Pin bucket")
	if pins := b.run("pin"); !strings.Contains(pins, bucket+"/"+folder) {
		t.Errorf("the pins are:\n%s", pins)
	}
	w.click("#prefixes button")
	w.confirm()
	w.see("#prefixes", "Pin folder")

	b.run("sleep")
	b.run("wake")
	w.see("#causes", "On request")
}
