package s3api_test

import (
	"strings"
	"testing"
)

func corsOf(rules ...string) string {
	return "<CORSConfiguration><CORSRule>" + strings.Join(rules, "</CORSRule><CORSRule>") + "</CORSRule></CORSConfiguration>"
}

const (
	corsForAll = "<AllowedOrigin>*</AllowedOrigin><AllowedMethod>GET</AllowedMethod>"
	corsForApp = "<ID>app</ID><AllowedOrigin>https://*.app.test</AllowedOrigin><AllowedMethod>PUT</AllowedMethod><AllowedMethod>POST</AllowedMethod>" +
		"<AllowedHeader>X-Amz-*</AllowedHeader><ExposeHeader>ETag</ExposeHeader><MaxAgeSeconds>0</MaxAgeSeconds>"
)

func TestCORSConfiguration(t *testing.T) {
	f := start(t)
	f.want("GET /photos?cors", "", 404, "NoSuchCORSConfiguration")
	f.want("PUT /photos?cors", corsOf(corsForApp), 200, "")
	for document, code := range map[string]string{
		"<CORSConfiguration/>":                                                        "MalformedXML",
		corsOf("<AllowedOrigin>*</AllowedOrigin>"):                                    "MalformedXML",
		corsOf(corsForAll + "<AllowedOrigins>a</AllowedOrigins>"):                     "MalformedXML",
		corsOf(corsForAll + "<MaxAgeSeconds>-1</MaxAgeSeconds>"):                      "MalformedXML",
		corsOf(strings.Split(strings.Repeat(corsForAll+"|", 100)+corsForAll, "|")...): "MalformedXML",
		corsOf(corsForAll + "<AllowedMethod>PATCH</AllowedMethod>"):                   "InvalidRequest",
		corsOf(corsForAll + "<AllowedOrigin>*.*</AllowedOrigin>"):                     "InvalidRequest",
		corsOf(corsForAll + "<ExposeHeader>a&#10;b</ExposeHeader>"):                   "InvalidRequest",
		corsOf(strings.Repeat(corsForAll, 1000)):                                      "MaxMessageLengthExceeded",
	} {
		f.want("PUT /photos?cors", document, 400, code)
	}
	if got := f.want("GET /photos?cors", "", 200, "").body; !strings.Contains(got, "<CORSRule>"+corsForApp+"</CORSRule></") {
		t.Errorf("got %s", got)
	}
	f.want("DELETE /photos?cors", "", 204, "")
	f.want("GET /photos?cors", "", 404, "NoSuchCORSConfiguration")
}

func TestCORSReplies(t *testing.T) {
	const app, asks, asksHeaders = "Origin: https://a.app.test", "Access-Control-Request-Method: ", "Access-Control-Request-Headers: "
	f := start(t)
	f.send(f.unsigned("OPTIONS /photos/k", "", app, asks+"PUT"), 403, "AccessForbidden")
	f.want("PUT /photos?cors", corsOf(corsForApp, corsForAll), 200, "")
	for _, c := range []struct {
		line    string
		headers []string
		status  int
		code    string
		want    string
	}{
		{"OPTIONS /photos/k", []string{app, asks + "PUT", asksHeaders + "X-Amz-Date,x-amz-acl"}, 200, "", "https://a.app.test|true|PUT, POST|x-amz-date, x-amz-acl|ETag|0"},
		{"OPTIONS /photos/k?uploadId=1&partNumber=1&X-Amz-Signature=for-the-put", []string{app, asks + "PUT"}, 200, "", "https://a.app.test|true|PUT, POST||ETag|0"},
		{"OPTIONS /photos", []string{app, asks + "GET"}, 200, "", "*||GET|||"},
		{"OPTIONS /photos/k", []string{app, asks + "PUT", asksHeaders + "x-amz-date, range"}, 403, "AccessForbidden", "|||||"},
		{"OPTIONS /photos/k", []string{app + ".other.test", asks + "PUT"}, 403, "AccessForbidden", "|||||"},
		{"OPTIONS /photos/k", []string{app, asks + "DELETE"}, 403, "AccessForbidden", "|||||"},
		{"OPTIONS /photos/k", []string{app}, 400, "BadRequest", "|||||"},
		{"OPTIONS /photos/k", []string{asks + "GET"}, 400, "BadRequest", "|||||"},
		{"PUT /photos/k", []string{app}, 403, "AccessDenied", "https://a.app.test|true|PUT, POST||ETag|0"},
		{"DELETE /photos/k", []string{app}, 403, "AccessDenied", "|||||"},
		{"GET /photos/k", nil, 403, "AccessDenied", "|||||"},
	} {
		header := f.send(f.unsigned(c.line, "", c.headers...), c.status, c.code).header
		var got []string
		for _, name := range []string{"Allow-Origin", "Allow-Credentials", "Allow-Methods", "Allow-Headers", "Expose-Headers", "Max-Age"} {
			got = append(got, header.Get("Access-Control-"+name))
		}
		f.equal(c.line+" "+strings.Join(c.headers, ", "), strings.Join(got, "|"), c.want)
	}
	header := f.want("PUT /photos/k", "", 200, "", app).header
	f.equal("origin of a success", header.Get("Access-Control-Allow-Origin"), "https://a.app.test")
	f.equal("Vary names Origin", strings.HasPrefix(header.Get("Vary"), "Origin"), true)
}
