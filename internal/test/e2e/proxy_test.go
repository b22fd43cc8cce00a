package e2e

import (
	"bytes"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"image"
	"image/png"
	"net"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/service/s3"
	cdpbrowser "github.com/chromedp/cdproto/browser"
	"github.com/chromedp/chromedp"
	"golang.org/x/sys/unix"
)

const forwardedHeaders = `proxy_set_header Host $host;
	proxy_set_header X-Forwarded-For $proxy_add_x_forwarded_for;
	proxy_set_header X-Forwarded-Proto $scheme;
	proxy_set_header X-Forwarded-Host $host;`

// nginx puts one before the console, and returns its address, which has another name and port.
func (b *box) nginx(scheme, directives string) string {
	t, dir := b.t, b.t.TempDir()
	t.Helper()
	needPrograms(t, "nginx")
	// A socket that is bound and does not listen keeps the port from other tests, and lets nginx have it.
	socket, err := unix.Socket(unix.AF_INET, unix.SOCK_STREAM|unix.SOCK_CLOEXEC, 0)
	check(t, err)
	defer unix.Close(socket)
	check(t, unix.SetsockoptInt(socket, unix.SOL_SOCKET, unix.SO_REUSEADDR, 1))
	check(t, unix.Bind(socket, &unix.SockaddrInet4{Addr: [4]byte{127, 0, 0, 1}}))
	bound, err := unix.Getsockname(socket)
	check(t, err)
	port := bound.(*unix.SockaddrInet4).Port
	address := fmt.Sprint("127.0.0.1:", port)

	lender := httptest.NewTLSServer(nil)
	lender.Close()
	pair := lender.TLS.Certificates[0]
	key, err := x509.MarshalPKCS8PrivateKey(pair.PrivateKey)
	check(t, err)
	both := append(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: pair.Certificate[0]}), pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key})...)
	check(t, os.WriteFile(filepath.Join(dir, "tls.pem"), both, 0o600))
	check(t, os.WriteFile(filepath.Join(dir, "nginx.conf"), fmt.Appendf(nil, `daemon off; master_process off; pid pid; events {}
http {
	access_log off;
	client_body_temp_path tmp; proxy_temp_path tmp; fastcgi_temp_path tmp; uwsgi_temp_path tmp; scgi_temp_path tmp;
	server {
		listen %s %s; ssl_certificate tls.pem; ssl_certificate_key tls.pem;
		location / { proxy_pass %s; %s }
	}
}`, address, map[string]string{"https": "ssl"}[scheme], b.server.consoleURL, directives), 0o600))

	cmd := command(nil, "nginx", "-p", dir, "-c", "nginx.conf", "-e", "error.log")
	check(t, cmd.Start())
	t.Cleanup(func() {
		_, _ = cmd.Process.Kill(), cmd.Wait() // Being killed is its error.
		if t.Failed() {
			log, _ := os.ReadFile(filepath.Join(dir, "error.log")) // It may have none.
			t.Logf("nginx for %s says:\n%s", scheme, log)
		}
	})
	eventually(t, "nginx", 25*time.Millisecond, func() bool {
		conn, err := net.Dial("tcp", address)
		return err == nil && conn.Close() == nil
	})
	return fmt.Sprintf("%s://nas.test:%d", scheme, port)
}

func TestTheFamilysPagesBehindNginx(t *testing.T) {
	t.Parallel()
	b, dir := newBox(t, setup{}), t.TempDir()
	password := "first password"
	check(t, os.WriteFile(filepath.Join(dir, "password"), []byte(password), 0o600))
	b.run("user", "add", "kim", "--password-file", filepath.Join(dir, "password"))
	w := b.newBrowser(chromedp.IgnoreCertErrors, chromedp.Flag("host-resolver-rules", "MAP nas.test 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"))

	for i, proxy := range []struct{ scheme, directives string }{{"https", ""}, {"https", forwardedHeaders}, {"http", ""}} {
		origin, share, saved := b.nginx(proxy.scheme, proxy.directives), fmt.Sprint("family", i), t.TempDir()
		b.run("share", "add", share, "--write", "kim")
		_, err := chromedp.Call(w.ctx, cdpbrowser.SetDownloadBehavior, cdpbrowser.SetDownloadBehaviorParams{Behavior: "allow", DownloadPath: saved})
		check(t, err)
		look := func(name string) {
			if i == 0 {
				w.look(name)
			}
		}
		makeLink := func() string {
			w.click("[data-open=share]")
			w.click("#share-make")
			w.see("#share-result", "It works until")
			w.gone("#share-warning")
			link := w.text("#share-link")
			if !strings.HasPrefix(link, origin+"/l/") {
				t.Fatalf("behind %s, the link is %s", origin, link)
			}
			return link
		}

		perform(w, chromedp.Navigate(origin+"/buckets/"+share))
		w.login("kim", password)
		w.see("#visitor", "kim")
		const name, text = "c%20.txt", "Grüße, 世界"
		check(t, os.WriteFile(filepath.Join(dir, name), []byte(text), 0o644))
		perform(w, chromedp.SetUploadFiles("#choose-files", []string{filepath.Join(dir, name)}))
		w.see("#listing", name)
		folder := makeLink()
		look("link-new")
		perform(w, chromedp.Navigate(origin+"/buckets/"+share+"/object?key=c%2520.txt"))
		w.see("#preview pre", text)
		file := makeLink()

		perform(w, chromedp.Navigate(origin+"/password"))
		w.fill("[name=old_password]", password)
		password += "!"
		w.fill("[name=password]", password)
		w.fill(".again", password)
		w.click("#password .primary")
		w.see("#toasts", "Your password is changed")
		look("password")

		perform(w, chromedp.Navigate(file))
		w.see("#expiry", "This link works until")
		w.click("#preview button")
		w.see("#preview pre", text)
		look("link-file")
		w.click("#download")
		eventually(t, "the download under its own name", 25*time.Millisecond, func() bool {
			got, _ := os.ReadFile(filepath.Join(saved, name)) // It is not there at first.
			return string(got) == text
		})

		perform(w, chromedp.Navigate(origin+"/links"))
		look("links")
		w.click("#links li [data-open=address]")
		if got := w.text("#address-text"); got != file {
			t.Errorf("the list has %s for %s", got, file)
		}
		w.click("#address [data-close]")
		w.click("#links li .danger")
		w.confirm()
		w.see("#toasts", "The link is revoked")
		w.click("#logout")
		w.wait(".login")

		perform(w, chromedp.Navigate(folder))
		if i == 0 {
			linkedPicturesAreAGrid(w, share, folder)
		}
		w.click("#listing .entry:not(.folder)")
		w.see("pre", text)
		if listed := b.run("link", "list"); !strings.Contains(listed, share+"/") || strings.Contains(listed, name) {
			t.Errorf("the links are:\n%s", listed)
		}
		b.run("link", "revoke", folder)
		for _, link := range []string{file, folder} {
			perform(w, chromedp.Navigate(link))
			w.see("#problem", "This link does not work")
		}
	}
	previewsBlameRightly(w)
}

// linkedPicturesAreAGrid visits a subfolder that came after the link, and returns.
func linkedPicturesAreAGrid(w *browser, share, link string) {
	var picture bytes.Buffer
	check(w.t, png.Encode(&picture, image.NewGray(image.Rect(0, 0, 320, 120))))
	_, err := w.box.s3.PutObject(w.t.Context(), &s3.PutObjectInput{Bucket: &share, Key: new("trip/beach.png"), Body: bytes.NewReader(picture.Bytes())})
	check(w.t, err)
	perform(w, chromedp.Navigate(link))
	w.click("#listing .folder")
	w.until(`document.querySelector(".gallery .entry img")?.naturalWidth > 0`)
	w.look("link-folder")
	w.click(".gallery .entry")
	w.until(`[...document.querySelectorAll("dialog img")].some(img => img.naturalWidth === 320)`)
	perform(w, chromedp.Navigate(link))
}

// previewsBlameRightly shows a picture that is none, and then one that the server has not got.
func previewsBlameRightly(w *browser) {
	name := &s3.PutObjectInput{Bucket: new("family0"), Key: new("a.png"), ContentType: new("image/png"), Body: strings.NewReader("no picture")}
	_, err := w.box.s3.PutObject(w.t.Context(), name)
	check(w.t, err)
	w.open("/buckets/family0/object?key=a.png")
	w.login(w.box.access, w.box.secret)
	w.see("#preview", "this browser can't read it")
	_, err = w.box.s3.DeleteObject(w.t.Context(), &s3.DeleteObjectInput{Bucket: name.Bucket, Key: name.Key})
	check(w.t, err)
	w.click("#preview button")
	w.until(`/can't be shown: (?!this browser)/.test(document.getElementById("preview").innerText)`)
	w.click("#delete button")
	w.confirm()
	w.see("#toasts", "deleted or moved already")
}
