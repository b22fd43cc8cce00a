package sigv2

import (
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"torpor/s3api/internal/s3err"
)

const amzPrefix = "x-amz-"

// canonicalHeaders includes the x-amz- parameters, which stand for headers in a presigned URL.
func canonicalHeaders(header http.Header, query url.Values) (string, error) {
	signed := map[string]string{}
	for _, source := range []map[string][]string{header, query} {
		for name, values := range source {
			if name = strings.ToLower(name); !strings.HasPrefix(name, amzPrefix) {
				continue
			}
			value := joined(values)
			if other, ok := signed[name]; ok && other != value {
				return "", s3err.InvalidArgument.With("The request gives %q twice, with different values.", name)
			}
			// One parameter could otherwise swallow the next line of the signed text.
			if strings.ContainsAny(name, ":\n") || strings.Contains(value, "\n") {
				return "", s3err.InvalidArgument.With("The parameter %q stands for a header, but holds characters that a header cannot.", name)
			}
			signed[name] = value
		}
	}
	var text strings.Builder
	for _, name := range slices.Sorted(maps.Keys(signed)) {
		text.WriteString(name + ":" + signed[name] + "\n")
	}
	return text.String(), nil
}

func joined(values []string) string {
	trimmed := make([]string, len(values))
	for i, value := range values {
		trimmed[i] = strings.Trim(value, " \t")
	}
	return strings.Join(trimmed, ",")
}

// paths returns the spellings of the resource that a client may have signed. It always starts with the bucket.
func paths(u *url.URL, hostBucket string) []string {
	path := u.EscapedPath()
	if u.RawPath != "" {
		// EscapedPath prefers its own spelling when the client left a byte unescaped.
		path = u.RawPath
	}
	if hostBucket != "" {
		path = "/" + hostBucket + path
	}
	if bucket, key, _ := strings.Cut(strings.TrimPrefix(path, "/"), "/"); bucket != "" && key == "" {
		return []string{"/" + bucket + "/", "/" + bucket}
	}
	return []string{path}
}

func (v Verifier) canonicalQuery(query url.Values) (string, error) {
	var pairs []string
	for _, name := range slices.Sorted(maps.Keys(query)) {
		if !v.covers(name) {
			continue
		}
		for _, value := range query[name] {
			// Values are signed unescaped, so one could swallow the parameters after it.
			for _, rest := range strings.Split(value, "&")[1:] {
				if swallowed, _, _ := strings.Cut(rest, "="); v.covers(swallowed) {
					return "", s3err.InvalidArgument.With("Signature Version 2 cannot sign this value of %s. Use Version 4.", name)
				}
			}
			if value != "" {
				value = "=" + value
			}
			pairs = append(pairs, name+value)
		}
	}
	if len(pairs) == 0 {
		return "", nil
	}
	return "?" + strings.Join(pairs, "&"), nil
}

func (v Verifier) covers(parameter string) bool {
	switch parameter {
	case "partNumber", "versionId", "response-cache-control", "response-content-disposition", "response-content-encoding",
		"response-content-language", "response-content-type", "response-expires":
		return true
	case "list-type":
		// No client signs it, and it only chooses the form of a listing.
		return false
	}
	return v.IsSubresource(parameter)
}
