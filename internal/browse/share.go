package browse

import (
	"net"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/minio/minio-go/v7/pkg/signer"

	"torpor/internal/admin"
	"torpor/internal/sigv4"
	"torpor/internal/store"
)

const (
	// maxShare is Signature Version 4's limit.
	maxShare = 7 * 24 * time.Hour
	// The server accepts any region.
	region = "us-east-1"
)

// Share signs a link for someone who reaches this machine as the visitor did, by consoleHost.
// It signs with the admin key of that name, whose removal then ends the link, or for no name with the root key.
func (b *Browser) Share(request admin.ShareRequest, keyName, consoleHost string) (link admin.ShareLink, err error) {
	if limit := int64(maxShare.Seconds()); request.Seconds < 1 || request.Seconds > limit {
		return link, refuse(http.StatusBadRequest, "a link lasts from 1 to %d seconds, which is a week", limit)
	}
	if isDots(request.Key) {
		return link, refuse(http.StatusConflict, "no link can name the key %q, since browsers take it for a step in the path", request.Key)
	}
	if _, err := b.Store.HeadObject(ref(request.ObjectName)); err != nil {
		return link, explain(err)
	}
	key, err := b.signingKey(keyName)
	if err != nil {
		return link, err
	}
	endpoint, err := url.Parse(b.S3URL)
	if err != nil {
		return link, err
	}
	host := (&url.URL{Host: strings.ToLower(consoleHost)}).Hostname()
	listen, _, _ := net.SplitHostPort(b.Listen)
	anywhere := listen == "" || net.ParseIP(listen).IsUnspecified()
	switch {
	case !anywhere && isLoopback(endpoint.Hostname()):
		host = endpoint.Hostname()
		link.Warning = `This link works only on the server itself, since S3 listens on ` + endpoint.Host + ` alone. To share with others, change "listen" in the config.`
	case !anywhere && (isLoopback(host) || net.ParseIP(host) != nil):
		host = endpoint.Hostname()
	case isLoopback(host):
		link.Warning = "This link works only on the server itself. To share with others, open the console by the server's name or address."
	}
	endpoint.Host = net.JoinHostPort(host, endpoint.Port())
	// Browsers leave a scheme's own port out of the Host header, which is signed.
	endpoint.Host = strings.TrimSuffix(endpoint.Host, map[string]string{"http": ":80", "https": ":443"}[endpoint.Scheme])
	link.URL = presign(key, http.MethodGet, *endpoint, request.ObjectName, request.Seconds).URL.String()
	link.Expires = time.Now().Add(time.Duration(request.Seconds) * time.Second).Truncate(time.Second)
	return link, nil
}

func (b *Browser) rootKey() store.Key { return store.Key{AccessKey: b.AccessKey, Secret: b.SecretKey} }

func (b *Browser) signingKey(name string) (store.Key, error) {
	if name == "" {
		return b.rootKey(), nil
	}
	keys, err := b.Store.Keys()
	if err != nil {
		return store.Key{}, err
	}
	for _, key := range keys {
		if key.Name == name && key.Scope.Admin {
			return key, nil
		}
	}
	return store.Key{}, refuse(http.StatusForbidden, "the admin key %q has been removed, so it can sign no link: log in with another", name)
}

func presign(key store.Key, method string, endpoint url.URL, name admin.ObjectName, seconds int64) *http.Request {
	endpoint.Path = "/" + name.Bucket + "/" + name.Key
	// A browser would resolve dots between slashes.
	keepSlashes := !slices.ContainsFunc(strings.Split(name.Key, "/"), isDots)
	endpoint.RawPath = "/" + name.Bucket + "/" + sigv4.Escape(name.Key, keepSlashes)
	if name.Version != "" {
		endpoint.RawQuery = url.Values{"versionId": {name.Version}}.Encode()
	}
	request := http.Request{Method: method, URL: &endpoint, Host: endpoint.Host, Header: http.Header{}, Body: http.NoBody}
	return signer.PreSignV4(request, key.AccessKey, key.Secret, "", region, seconds)
}

func isDots(segment string) bool { return segment == "." || segment == ".." }

func isLoopback(host string) bool { return host == "localhost" || net.ParseIP(host).IsLoopback() }
