package alert

import (
	"encoding/json"
	"fmt"
	"io"
	"mime"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"torpor/internal/admin"
)

func sample() message {
	return message{admin.Notice{ID: "1", Event: admin.EventStarted, Alerts: []admin.Alert{
		{Critical: true, Summary: "Disk /é\r\nBcc: <!channel> is missing", Detail: strings.Repeat("é", 3000), Advice: "Replace it."},
	}}, "nas"}
}

const sampleTitle = "Torpor on nas: Disk /é Bcc: <!channel> is missing"

func serve(t *testing.T, handler http.HandlerFunc) string {
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	return server.URL
}

func TestBadSettingsAreRefusedUnquoted(t *testing.T) {
	mail := func(change func(*channel)) channel {
		c := channel{Name: "n", Kind: kindEmail, Server: "mail.invalid", From: "a@b.invalid", To: "c@d.invalid, e@f.invalid"}
		must(t, c.check())
		change(&c)
		return c
	}
	for want, c := range map[string]channel{
		"a name":           {Kind: kindWebhook},
		"kind must":        {Name: "n", Kind: "pigeon"},
		"whole web":        {Name: "n", Kind: kindWebhook, URL: "https://h.invalid/secret%zz"},
		"in the topic":     {Name: "n", Kind: kindNtfy, URL: "https://h.invalid/"},
		"use https":        {Name: "n", Kind: kindNtfy, URL: "http://h.invalid/t", Token: "secret"},
		"token must":       {Name: "n", Kind: kindNtfy, URL: "https://h.invalid/t", Token: "secret\r\nX: y"},
		"choose STARTTLS":  mail(func(c *channel) { c.Security, c.Username, c.Password = securityNone, "u", "secret" }),
		"or neither":       mail(func(c *channel) { c.Password = "secret" }),
		"must be one line": mail(func(c *channel) { c.To += "\r\nBcc: g@h.invalid" }),
		"sender must":      mail(func(c *channel) { c.From = "me" }),
		"host and port":    mail(func(c *channel) { c.Server = "u:secret@mail.invalid" }),
		"security must":    mail(func(c *channel) { c.Security = "some" }),
	} {
		if err := c.check(); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "secret") {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestWebhookAndNtfy(t *testing.T) {
	var header http.Header
	var body []byte
	url := serve(t, func(_ http.ResponseWriter, r *http.Request) { header = r.Header; body, _ = io.ReadAll(r.Body) })

	must(t, channel{Kind: kindWebhook, URL: url}.send(t.Context(), sample()))
	var got struct {
		ID, Box, Event, Title, Text, Content string
		Critical                             bool
	}
	must(t, json.Unmarshal(body, &got))
	if got.ID != "1" || got.Box != "nas" || got.Event != "started" || got.Title != sampleTitle || !got.Critical ||
		!strings.Contains(got.Text, "What to do: Replace it.") || strings.Contains(got.Text, "<!") || len(got.Content) > maxDiscord {
		t.Errorf("the webhook got %s", body)
	}

	must(t, channel{Kind: kindNtfy, URL: url + "/topic", Token: "tk"}.send(t.Context(), sample()))
	title, err := new(mime.WordDecoder).DecodeHeader(header.Get("Title"))
	if must(t, err); title != sampleTitle || header.Get("Priority") != "high" || header.Get("Authorization") != "Bearer tk" || len(body) > maxNtfy {
		t.Errorf("ntfy got %v and %d bytes", header, len(body))
	}
}

func TestHTTPFailuresKeepSecrets(t *testing.T) {
	elsewhere := serve(t, func(http.ResponseWriter, *http.Request) { t.Error("a redirect was followed") })
	for want, handler := range map[string]http.HandlerFunc{
		"redirects are not followed": func(w http.ResponseWriter, r *http.Request) {
			http.Redirect(w, r, elsewhere+r.RequestURI, http.StatusTemporaryRedirect)
		},
		"403 Forbidden: no": func(w http.ResponseWriter, r *http.Request) {
			w.WriteHeader(http.StatusForbidden)
			fmt.Fprintln(w, "no", r.RequestURI, r.URL.Path, r.FormValue("k"), r.Header.Get("Authorization"))
			for err := error(nil); err == nil; {
				_, err = w.Write(make([]byte, 4096))
			}
		},
		"EOF": func(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) },
	} {
		url := serve(t, func(w http.ResponseWriter, r *http.Request) {
			_, _ = io.Copy(io.Discard, r.Body) // Or else the client might fail while it still writes.
			handler(w, r)
		})
		c := channel{Kind: kindWebhook, URL: url + "/a%20secret?k=secret2", Token: "secret3"}
		if err := c.send(t.Context(), sample()); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "secret") {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
