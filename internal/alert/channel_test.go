package alert

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"io"
	"mime"
	"net"
	"net/http"
	"net/http/httptest"
	"net/textproto"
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

// mailServer takes one connection, and then yields all that the client said on it.
func mailServer(t *testing.T, security string) (address string, roots *x509.CertPool, heard <-chan string) {
	certified := httptest.NewTLSServer(nil)
	certified.Close()
	roots = x509.NewCertPool()
	roots.AddCert(certified.Certificate())
	secure := &tls.Config{Certificates: certified.TLS.Certificates}
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	t.Cleanup(func() { listener.Close() })
	done := make(chan string, 1)
	go func() {
		var said strings.Builder
		defer func() { done <- said.String() }()
		conn, err := listener.Accept()
		if err != nil {
			return
		}
		defer conn.Close()
		if security == securityTLS {
			conn = tls.Server(conn, secure)
		}
		fmt.Fprint(conn, "220 mock\r\n")
		for text := textproto.NewConn(conn); ; {
			line, err := text.ReadLine()
			if err != nil {
				return
			}
			fmt.Fprintln(&said, line)
			switch verb, _, _ := strings.Cut(line, " "); verb {
			case "EHLO":
				if security == securityStartTLS {
					fmt.Fprint(conn, "250-mock\r\n250-STARTTLS\r\n250 AUTH PLAIN\r\n")
				} else {
					fmt.Fprint(conn, "250-mock\r\n250 AUTH PLAIN\r\n")
				}
			case "STARTTLS":
				fmt.Fprint(conn, "220 go on\r\n")
				conn = tls.Server(conn, secure)
				text = textproto.NewConn(conn)
			case "AUTH":
				fmt.Fprint(conn, "235 ok\r\n")
			case "DATA":
				fmt.Fprint(conn, "354 go on\r\n")
				_, _ = io.Copy(&said, text.DotReader())
				fmt.Fprint(conn, "250 ok\r\n")
			case "QUIT":
				return // Without a farewell, the mail is still sent.
			default:
				fmt.Fprint(conn, "250 ok\r\n")
			}
		}
	}()
	return listener.Addr().String(), roots, done
}

func mailChannel(server, security string) channel {
	return channel{Kind: kindEmail, Server: server, Security: security, Username: "u", Password: "secret", From: "a@b.invalid", To: "c@d.invalid, e@f.invalid"}
}

func TestMail(t *testing.T) {
	for _, security := range []string{securityStartTLS, securityTLS, securityNone} {
		address, roots, heard := mailServer(t, security)
		must(t, mailChannel(address, security).sendMail(t.Context(), sample(), roots))
		said := <-heard
		for _, want := range []string{base64.StdEncoding.EncodeToString([]byte("\x00u\x00secret")), "RCPT TO:<e@f.invalid>", "\nSubject:", "What to do"} {
			if !strings.Contains(said, want) {
				t.Errorf("with %s, the server never heard %q", security, want)
			}
		}
		if head, _, _ := strings.Cut(said, "\n\n"); strings.Contains(head, "\nBcc") {
			t.Errorf("a summary became a header:\n%s", head)
		}
	}
}

func TestMailPasswordNeedsATrustedServer(t *testing.T) {
	for _, c := range []struct{ client, server, want string }{
		{"", securityNone, "does not support STARTTLS"},
		{securityStartTLS, securityStartTLS, "certificate"},
		{securityTLS, securityTLS, "certificate"},
	} {
		address, _, heard := mailServer(t, c.server)
		err := mailChannel(address, c.client).send(t.Context(), sample())
		if said := <-heard; err == nil || !strings.Contains(err.Error(), c.want) || strings.Contains(said, "AUTH") {
			t.Errorf("%+v: got %v after %q", c, err, said)
		}
	}
}

func TestSilentMailServerDoesNotHoldUpAShutdown(t *testing.T) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	defer listener.Close()
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	result := make(chan error)
	go func() { result <- mailChannel(listener.Addr().String(), securityNone).send(ctx, sample()) }()
	conn, err := listener.Accept()
	must(t, err)
	defer conn.Close()
	cancel()
	if err := <-result; err == nil || strings.Contains(err.Error(), "timeout") {
		t.Errorf("got %v", err)
	}
}
