package e2e

import (
	"archive/zip"
	"bytes"
	"fmt"
	"image"
	"image/color"
	"image/draw"
	"image/jpeg"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/service/s3"
	cdpbrowser "github.com/chromedp/cdproto/browser"
	"github.com/chromedp/chromedp"
)

func TestPhotoPages(t *testing.T) {
	t.Parallel()
	b := newBox(t, setup{})
	put := func(name string, content []byte) {
		_, err := b.s3.PutObject(t.Context(), &s3.PutObjectInput{Bucket: new(bucket), Key: new("trip/" + name), Body: bytes.NewReader(content)})
		check(t, err)
	}
	const photos = 7
	for i := range photos {
		m := image.NewRGBA(image.Rect(0, 0, 640+i, 480))
		draw.Draw(m, m.Rect, image.NewUniform(color.RGBA{uint8(30 * i), 120, 200, 255}), image.Point{}, draw.Src)
		var file bytes.Buffer
		check(t, jpeg.Encode(&file, m, nil))
		put(fmt.Sprintf("IMG_%d.JPG", i), file.Bytes())
	}
	put("broken "+markup+".jpg", []byte("no picture"))
	put("day 2/notes.txt", []byte("notes"))
	for i := range photos {
		eventually(t, "a thumbnail", 20*time.Millisecond, func() bool {
			code, _ := b.console(fmt.Sprintf("/api/v1/objects/thumbnail?bucket=%s&key=trip/IMG_%d.JPG", bucket, i), b.secret)
			return code == http.StatusOK
		})
	}
	b.settle()

	w := b.browse("/buckets/" + bucket + "?prefix=trip/")
	w.until(`document.querySelectorAll(".gallery .shown").length === %d`, photos)
	w.look("photos-grid")
	if awake := b.awake(); len(awake) > 0 {
		t.Fatalf("the grid woke %v", awake)
	}
	w.click("a[title='IMG_0.JPG']")
	w.until(`document.querySelector("#viewer img:not(.blurred)")?.naturalWidth === 640`)
	w.click("#viewer .next")
	w.until(`document.querySelector("#viewer img:not(.blurred)")?.naturalWidth === 641`)
	w.look("photos-viewer")
	w.click("#viewer a")
	w.wait("#download")
	evaluate[bool](w, `(history.back(), true)`)
	w.see("#viewer-name", "IMG_1.JPG")
	evaluate[bool](w, `(history.back(), true)`)
	w.until(`!document.querySelector("#viewer").open && location.search === "?prefix=trip/"`)
	w.click("a[title='IMG_0.JPG']")
	w.click("#viewer .close")
	w.until(`history.state === null`)
	w.click("#switch-view")
	w.gone(".gallery")

	dir := t.TempDir()
	_, err := chromedp.Call(w.ctx, cdpbrowser.SetDownloadBehavior, cdpbrowser.SetDownloadBehaviorParams{Behavior: "allow", DownloadPath: dir})
	check(t, err)
	w.click("[data-name='IMG_3.JPG']")
	w.click("[data-name='day 2/']")
	w.see("#zip", "2 items")
	w.click("#zip")
	var names []string
	eventually(t, "the zip", 20*time.Millisecond, func() bool {
		content, _ := os.ReadFile(filepath.Join(dir, "trip.zip"))
		z, err := zip.NewReader(bytes.NewReader(content), int64(len(content)))
		for i := 0; err == nil && i < len(z.File); i++ {
			names = append(names, z.File[i].Name)
		}
		return err == nil
	})
	if got := strings.Join(names, ", "); got != "IMG_3.JPG, day 2/notes.txt" {
		t.Errorf("the zip has %s", got)
	}

	w.open("/buckets/" + bucket + "?prefix=trip/&q=notes")
	w.until(`document.querySelector("#zip")?.textContent && document.querySelector("#zip").hidden`)
	w.click("[data-name='notes.txt']")
	w.see("#zip", "1 item")
}
