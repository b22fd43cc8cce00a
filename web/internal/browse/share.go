package browse

import (
	"net"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/minio/minio-go/v7/pkg/s3utils"
	"github.com/minio/minio-go/v7/pkg/signer"

	"torpor/internal/access"
	"torpor/internal/account"
	"torpor/internal/admin"
	"torpor/internal/fault"
)

const (
	// maxShare is Signature Version 4's limit.
	maxShare = 7 * 24 * time.Hour
	// The server accepts any region.
	region = "us-east-1"
)

// Share signs a link for someone who reaches this machine as the visitor did, by consoleHost.
// It signs with the visitor's key, whose removal then ends the link.
func (b *Browser) Share(request admin.ShareRequest, s3 admin.Endpoint, consoleHost string) (link admin.ShareLink, err error) {
	if limit := int64(maxShare.Seconds()); request.Seconds < 1 || request.Seconds > limit {
		return link, fault.Invalid.Errorf("a link lasts from 1 to %d seconds, which is a week", limit)
	}
	if isDots(request.Key) {
		return link, fault.Conflict.Errorf("no link can name the key %q, since browsers take it for a step in the path", request.Key)
	}
	if _, err := b.Session.Head(access.GetObject, ref(request.ObjectName)); err != nil {
		return link, err
	}
	endpoint, err := url.Parse(s3.S3URL)
	if err != nil {
		return link, err
	}
	host := (&url.URL{Host: strings.ToLower(consoleHost)}).Hostname()
	switch {
	case !s3.AnyAddress && isLoopback(endpoint.Hostname()):
		host = endpoint.Hostname()
		link.Warning = `This link works only on the server itself, since S3 listens on ` + endpoint.Host + ` alone. To share with others, change "listen" in the config.`
	case !s3.AnyAddress && (isLoopback(host) || net.ParseIP(host) != nil):
		host = endpoint.Hostname()
	case isLoopback(host):
		link.Warning = "This link works only on the server itself. To share with others, open the console by the server's name or address."
	}
	endpoint.Host = net.JoinHostPort(host, endpoint.Port())
	// Browsers leave a scheme's own port out of the Host header, which is signed.
	endpoint.Host = strings.TrimSuffix(endpoint.Host, map[string]string{"http": ":80", "https": ":443"}[endpoint.Scheme])
	link.URL = presign(b.Session.Key, *endpoint, request.ObjectName, request.Seconds).URL.String()
	link.Expires = time.Now().Add(time.Duration(request.Seconds) * time.Second).Truncate(time.Second)
	return link, nil
}

func presign(key account.Key, endpoint url.URL, name admin.ObjectName, seconds int64) *http.Request {
	endpoint.Path = "/" + name.Bucket + "/" + name.Key
	escaped := s3utils.EncodePath(name.Key)
	if slices.ContainsFunc(strings.Split(name.Key, "/"), isDots) { // A browser would resolve dots between slashes.
		escaped = strings.ReplaceAll(escaped, "/", "%2F")
	}
	endpoint.RawPath = "/" + name.Bucket + "/" + escaped
	if name.Version != "" {
		endpoint.RawQuery = url.Values{"versionId": {name.Version}}.Encode()
	}
	request := http.Request{Method: http.MethodGet, URL: &endpoint, Host: endpoint.Host, Header: http.Header{}, Body: http.NoBody}
	return signer.PreSignV4(request, key.AccessKey, key.Secret, "", region, seconds)
}

func isDots(segment string) bool { return segment == "." || segment == ".." }

func isLoopback(host string) bool { return host == "localhost" || net.ParseIP(host).IsLoopback() }
