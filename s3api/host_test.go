package s3api_test

import (
	"context"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/netip"
	"net/url"
	"strings"
	"testing"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/minio/minio-go/v7/pkg/signer"

	"torpor/s3api"
)

// reconfigure serves the same store with a changed config.
func (f *fixture) reconfigure(change func(*s3api.Config)) http.Handler {
	change(&f.config)
	handler := s3api.New(f.config)
	f.serve(httptest.NewServer(handler))
	return handler
}

// pretendHost makes the fixture's raw requests name host, and reach the server all the same.
func (f *fixture) pretendHost(host string) {
	address := f.server.Listener.Addr().String()
	f.server.Client().Transport.(*http.Transport).DialContext = func(ctx context.Context, network, _ string) (net.Conn, error) {
		return new(net.Dialer).DialContext(ctx, network, address)
	}
	f.server.URL = "http://" + host
}

// unsigned builds "METHOD /target" with headers of the form "name: value".
func (f *fixture) unsigned(line, body string, headers ...string) *http.Request {
	method, target, _ := strings.Cut(line, " ")
	r := must(http.NewRequestWithContext(f.Context(), method, f.server.URL+target, strings.NewReader(body)))
	for _, header := range headers {
		name, value, _ := strings.Cut(header, ": ")
		r.Header.Add(name, value)
	}
	return r
}

func TestVirtualHosts(t *testing.T) {
	f := start(t)
	f.want("PUT /my.photos", "", 200, "")
	f.want("PUT /my.photos/a/b", "dotted", 200, "")
	f.want("PUT /photos/a/b", "plain", 200, "")
	f.reconfigure(func(c *s3api.Config) { c.Domains = []string{"example.test", "S3.example.test"} })
	for _, c := range []struct{ host, path, want string }{
		{"photos.localhost:9000", "/a/b", "plain"},
		{"PHOTOS.s3.Example.test.", "/a/b", "plain"},
		{"photos.example.test", "/a/b", "plain"},
		{"my.photos.s3.example.test", "/a/b", "dotted"},
		{"photos.localhost", "/", "<Key>a/b</Key>"},
		{"s3.example.test", "/photos/a/b", "plain"},
		{"photos.notexample.test", "/my.photos/a/b", "dotted"},
		{"[::1]:9000", "/", "<Name>my.photos</Name>"},
	} {
		f.pretendHost(c.host)
		if got := f.want("GET "+c.path, "", 200, "").body; !strings.Contains(got, c.want) {
			t.Errorf("%s%s: got %q, want %q", c.host, c.path, got, c.want)
		}
	}
}

func TestBehindAProxy(t *testing.T) {
	rewriting := func(target *url.URL) *httputil.ReverseProxy {
		return &httputil.ReverseProxy{Rewrite: func(r *httputil.ProxyRequest) {
			r.SetURL(target)
			r.SetXForwarded()
		}}
	}
	for name, proxy := range map[string]func(*url.URL) *httputil.ReverseProxy{
		"that keeps the host":   httputil.NewSingleHostReverseProxy,
		"that changes the host": rewriting,
		"that answers Expect itself": func(target *url.URL) *httputil.ReverseProxy {
			return &httputil.ReverseProxy{Rewrite: func(r *httputil.ProxyRequest) {
				rewriting(target).Rewrite(r)
				r.Out.Header.Del("Expect")
			}}
		},
	} {
		t.Run(name, func(t *testing.T) {
			f := start(t)
			f.serve(httptest.NewServer(proxy(must(url.Parse(f.server.URL)))))
			content := noise(3 << 20)
			f.put("a//b +é/../c", content)
			f.wantContent("a//b +é/../c", content)
			f.want("PUT /photos/empty", "", 200, "", "Expect: 100-continue")
			f.want("PUT /photos/full", "text", 200, "", "Expect: 100-continue")
			f.want("PUT /nowhere/full", "text", 404, "NoSuchBucket", "Expect: 100-continue")
			link := must(s3.NewPresignClient(f.sdk).PresignGetObject(t.Context(), &s3.GetObjectInput{Bucket: bucket, Key: aws.String("full")}))
			f.equal("presigned", f.send(must(http.NewRequestWithContext(t.Context(), "GET", link.URL, nil)), 200, "").body, "text")
			f.pretendHost("photos.localhost")
			f.equal("virtual host", f.want("GET /full", "", 200, "").body, "text")
		})
	}
	t.Run("that is not trusted", func(t *testing.T) {
		f := start(t)
		f.reconfigure(func(c *s3api.Config) { c.TrustedProxies = []netip.Prefix{} })
		f.serve(httptest.NewServer(rewriting(must(url.Parse(f.server.URL)))))
		f.want("GET /photos", "", 403, "SignatureDoesNotMatch")
	})
}

func TestClientAndSecurity(t *testing.T) {
	f := start(t)
	f.put("k", nil)
	for _, c := range []struct {
		name, peer, chain, scheme, client string
		secure                            bool
	}{
		{"loopback", "127.0.0.1:1", "", "", "127.0.0.1", true},
		{"a remote client", "192.0.2.1:1", "", "", "192.0.2.1", false},
		{"a remote client's own claims", "192.0.2.1:1", "127.0.0.1", "https", "192.0.2.1", false},
		{"a proxy with TLS", "127.0.0.1:1", "192.0.2.1", "https", "192.0.2.1", true},
		{"a proxy without TLS", "127.0.0.1:1", "192.0.2.1", "http", "192.0.2.1", false},
		{"a proxy that gives no scheme", "127.0.0.1:1", "192.0.2.1", "", "192.0.2.1", false},
		{"a proxy that gives no client", "127.0.0.1:1", "", "http", "127.0.0.1", false},
		{"a proxy with a local client", "127.0.0.1:1", "::1", "http", "::1", true},
		{"claims that a proxy passed on", "127.0.0.1:1", "127.0.0.1, 192.0.2.1", "https, http", "192.0.2.1", false},
		{"two proxies", "[::ffff:127.0.0.1]:1", "192.0.2.1:77, 10.0.0.1", "https", "192.0.2.1", true},
		{"a remote proxy with its own local client", "10.0.0.1:1", "127.0.0.1", "http", "127.0.0.1", false},
		{"no address", "127.0.0.1:1", "unknown", "http", "", false},
	} {
		var log strings.Builder
		config := f.config
		config.AccessLog = &log
		config.TrustedProxies = []netip.Prefix{netip.MustParsePrefix("127.0.0.1/32"), netip.MustParsePrefix("10.0.0.0/8")}
		r := f.signed("PUT /photos/k", "", "Content-Length: 0", "x-amz-server-side-encryption-customer-algorithm: AES256",
			"x-amz-server-side-encryption-customer-key: "+formCustomerKey, "x-amz-server-side-encryption-customer-key-md5: "+formCustomerMD5)
		r.RemoteAddr = c.peer
		for name, value := range map[string]string{"X-Forwarded-For": c.chain, "X-Forwarded-Proto": c.scheme} {
			if value != "" {
				r.Header.Set(name, value)
			}
		}
		handler, reply := s3api.New(config), httptest.NewRecorder()
		handler.ServeHTTP(reply, r)
		f.equal("closing the log", handler.(io.Closer).Close(), nil)
		f.equal(c.name+": a customer's key is taken", reply.Code == 200, c.secure)
		client, _ := logLines(log.String())[0]["client"].(string)
		f.equal(c.name+": client", client, c.client)
	}
}

func TestSignatureV2(t *testing.T) {
	f := start(t)
	sign := func(secret, line, body string, headers ...string) *http.Request {
		return signer.SignV2(*f.unsigned(line, body, headers...), accessKey, secret, false)
	}
	if refusal := f.send(sign(secretKey, "GET /photos/", ""), 400, "InvalidRequest").body; !strings.Contains(refusal, "signature_v2") {
		t.Errorf("the refusal does not name the config key: %s", refusal)
	}
	f.reconfigure(func(c *s3api.Config) { c.SignatureV2 = true })
	f.send(sign(secretKey, "PUT /photos/a%20b", "one", "x-amz-meta-a: b"), 200, "")
	f.send(sign("wrong", "PUT /photos/a%20b", "two"), 403, "SignatureDoesNotMatch")
	f.send(sign(secretKey, "PUT /photos/a%20b", "two", "x-amz-content-sha256: "+strings.Repeat("0", 64)), 400, "XAmzContentSHA256Mismatch")
	f.send(sign(secretKey, "PUT /photos/a%20b", "two", "x-amz-content-sha256: STREAMING-AWS4-HMAC-SHA256-PAYLOAD"), 400, "InvalidRequest")
	f.wantContent("a b", []byte("one"))

	link := signer.PreSignV2(*f.unsigned("PUT /photos/k", "three"), accessKey, secretKey, 60, false)
	f.send(link, 200, "")
	f.send(f.unsigned("PUT "+link.URL.RequestURI()+"&legal-hold", ""), 403, "SignatureDoesNotMatch")
	f.pretendHost("photos.localhost")
	f.equal("virtual host", f.send(signer.SignV2(*f.unsigned("GET /k", ""), accessKey, secretKey, true), 200, "").body, "three")
}
