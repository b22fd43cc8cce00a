package alert

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http/httptest"
	"net/textproto"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"torpor/internal/admin"
)

// A mailServer knows the user "u" with the password "secret", and every mailbox but "gone".
type mailServer struct {
	address, security, mechanism string
	secure                       *tls.Config
	roots                        *x509.CertPool
	// ended yields each connection once it has closed.
	ended chan dialogue
}

// A dialogue is what a client said without encryption and with it, and for whom a letter was accepted.
type dialogue struct {
	clear, encrypted, letter string
	delivered                []string
}

func startMailServer(t *testing.T, security, mechanism string) *mailServer {
	certified := httptest.NewTLSServer(nil)
	certified.Close()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	t.Cleanup(func() { listener.Close() })
	s := &mailServer{
		address: listener.Addr().String(), security: security, mechanism: mechanism,
		secure: &tls.Config{Certificates: certified.TLS.Certificates}, roots: x509.NewCertPool(), ended: make(chan dialogue, 10),
	}
	s.roots.AddCert(certified.Certificate())
	go func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			s.ended <- s.converse(conn)
		}
	}()
	return s
}

func (s *mailServer) converse(conn net.Conn) (d dialogue) {
	defer conn.Close()
	text, said := textproto.NewConn(conn), &d.clear
	encrypt := func() { text, said = textproto.NewConn(tls.Server(conn, s.secure)), &d.encrypted }
	// A broken connection yields the empty line, which ends the dialogue.
	exchange := func(reply string) string {
		_ = text.PrintfLine("%s", reply)
		line, _ := text.ReadLine()
		*said += line + "\n"
		return line
	}
	if s.security == securityTLS {
		encrypt()
	}
	encode := func(s string) string { return base64.StdEncoding.EncodeToString([]byte(s)) }
	var known bool
	var recipients []string
	for reply := "220 mock"; ; {
		command, rest, _ := strings.Cut(exchange(reply), " ")
		switch reply = "250 ok"; {
		case command == "" || command == "QUIT":
			return d // Without a farewell, the mail is still sent.
		case command == "EHLO" && s.security == securityStartTLS && said == &d.clear:
			reply = "250-mock\r\n250 STARTTLS"
		case command == "EHLO":
			reply = "250-mock\r\n250 AUTH " + s.mechanism
		case command == "STARTTLS":
			_ = text.PrintfLine("220 go on")
			encrypt()
			if hello, _ := text.ReadLine(); !strings.HasPrefix(hello, "EHLO ") {
				return d
			}
			reply = "250-mock\r\n250 AUTH " + s.mechanism
		case command == "AUTH":
			if known = rest == "PLAIN "+encode("\x00u\x00secret"); rest == "LOGIN" {
				user, password := exchange("334 "+encode("Username:")), exchange("334 "+encode("Password:"))
				known = user == encode("u") && password == encode("secret")
			}
			reply = map[bool]string{true: "235 welcome", false: "535 wrong password in " + rest}[known]
		case !known:
			reply = "530 log in first"
		case command == "RCPT" && strings.Contains(rest, "<gone@"):
			reply = "550 no such mailbox"
		case command == "RCPT":
			recipients = append(recipients, strings.TrimPrefix(rest, "TO:"))
		case command == "DATA":
			_ = text.PrintfLine("354 go on")
			letter, _ := io.ReadAll(text.DotReader())
			d.letter, d.delivered = string(letter), recipients
		}
	}
}

func mailChannel(server, security string) channel {
	return channel{Name: "mail", Kind: kindEmail, Server: server, Security: security, Username: "u", Password: "secret", From: "a@b.invalid", To: "c@d.invalid"}
}

func TestMail(t *testing.T) {
	for security, inTheClear := range map[string]string{securityStartTLS: "EHLO STARTTLS", securityTLS: "", securityNone: "all"} {
		for _, mechanism := range []string{"PLAIN", "LOGIN"} {
			t.Run(security+" "+mechanism, func(t *testing.T) {
				s := startMailServer(t, security, mechanism)
				must(t, mailChannel(s.address, security).sendMail(t.Context(), sample(), s.roots))
				d := <-s.ended
				head, body, _ := strings.Cut(d.letter, "\n\n")
				if !slices.Equal(d.delivered, []string{"<c@d.invalid>"}) || !strings.Contains(head, "\nSubject:") || !strings.Contains(body, "What to do") {
					t.Errorf("%v got:\n%s", d.delivered, d.letter)
				}
				if strings.Contains(head, "\nBcc") {
					t.Errorf("a summary became a header:\n%s", head)
				}
				for line := range strings.Lines(d.clear) {
					if inTheClear != "all" && !slices.Contains(strings.Fields(inTheClear), strings.Fields(line)[0]) {
						t.Errorf("%q was not encrypted", line)
					}
				}
			})
		}
	}
}

func TestMailPasswordNeedsATrustedServer(t *testing.T) {
	for _, c := range []struct{ client, server, want string }{
		{"", securityNone, "does not support STARTTLS"},
		{securityStartTLS, securityStartTLS, "unknown authority"},
		{securityTLS, securityTLS, "unknown authority"},
		{securityTLS, securityStartTLS, "does not look like a TLS handshake"},
	} {
		s := startMailServer(t, c.server, "PLAIN")
		err := mailChannel(s.address, c.client).send(t.Context(), sample())
		if d := <-s.ended; err == nil || !strings.Contains(err.Error(), c.want) || strings.Contains(d.clear+d.encrypted, "AUTH") {
			t.Errorf("%+v: got %v after %+v", c, err, d)
		}
	}
	for _, security := range []string{securityStartTLS, securityTLS} {
		s := startMailServer(t, security, "PLAIN")
		err := mailChannel(strings.Replace(s.address, "127.0.0.1", "localhost", 1), security).sendMail(t.Context(), sample(), s.roots)
		if !errors.As(err, new(x509.HostnameError)) {
			t.Errorf("%s with a certificate for another name: %v", security, err)
		}
	}
}

func TestWrongMailPasswordIsToldAndNotQuoted(t *testing.T) {
	c := mailChannel(startMailServer(t, securityNone, "PLAIN").address, securityNone)
	c.Password = "mistyped"
	if err := c.send(t.Context(), sample()); err == nil || !strings.Contains(err.Error(), "wrong password in PLAIN [hidden]") {
		t.Errorf("got %v", err)
	}
}

func TestRejectedRecipientStopsNoOther(t *testing.T) {
	s := startMailServer(t, securityNone, "PLAIN")
	w := New(Config{Roster: &rig{}, Logger: slog.New(slog.DiscardHandler), Save: func([]byte) error { return nil }, Status: func() admin.Status {
		return admin.Status{Health: "failed"}
	}})
	c := mailChannel(s.address, securityNone)
	c.To = "ann@d.invalid, gone@d.invalid, Bob <bob@d.invalid>"
	expect := func(what string) {
		t.Helper()
		var got []string
		for range 3 {
			select {
			case d := <-s.ended:
				got = append(got, d.delivered...)
			case <-time.After(sendTimeout):
				t.Fatalf("%s reached only %v", what, got)
			}
		}
		if want := []string{"<ann@d.invalid>", "<bob@d.invalid>"}; !slices.Equal(got, want) {
			t.Errorf("%s reached %v, want %v", what, got, want)
		}
	}
	if _, err := w.Test(t.Context(), admin.ChannelSettings(c)); err == nil || !strings.Contains(err.Error(), "gone@d.invalid") {
		t.Errorf("the test gave %v", err)
	}
	expect("the test")

	_, err := w.Add(admin.ChannelSettings(c))
	must(t, err)
	ctx, cancel := context.WithCancel(t.Context())
	var running sync.WaitGroup
	running.Go(func() { w.Run(ctx) })
	defer running.Wait()
	defer cancel()
	expect("the alert")
	if d := w.List().LastDelivery("mail"); d.Recipient != "gone@d.invalid" || !strings.Contains(d.Error, "no such mailbox") {
		t.Errorf("the channel shows %+v", d)
	}
}

func TestDeferredRecipientCatchesUpInOrder(t *testing.T) {
	simulate(t, func(r *rig) {
		r.stop()
		got, deferred := map[string][]string{}, true
		r.send = func(_ context.Context, c channel, m message) error {
			r.mu.Lock()
			defer r.mu.Unlock()
			if deferred && c.To == "<ann@d.invalid>" {
				return errors.New("450 try later")
			}
			got[c.To] = append(got[c.To], m.Event)
			return nil
		}
		go r.Run(r.t.Context())
		c := mailChannel("127.0.0.1:25", securityNone)
		c.To = "ann@d.invalid, bob@d.invalid"
		_, err := r.Add(admin.ChannelSettings(c))
		must(t, err)
		r.set(missing)
		r.expect(time.Minute)
		r.set(healthy)
		r.expect(10 * time.Minute)
		expect := func(to string) {
			r.mu.Lock()
			defer r.mu.Unlock()
			if deferred = false; !slices.Equal(got[to], []string{admin.EventStarted, admin.EventCleared}) {
				t.Errorf("%s got %v", to, got[to])
			}
		}
		expect("<bob@d.invalid>")
		r.expect(2 * time.Hour)
		expect("<ann@d.invalid>")
		expect("<bob@d.invalid>")
	})
}

func TestRecipientsAreBounded(t *testing.T) {
	simulate(t, func(r *rig) {
		c := mailChannel("127.0.0.1:25", securityNone)
		for i := range maxRecipients {
			c.To += fmt.Sprintf(", r%d@d.invalid", i)
		}
		if _, err := r.Add(admin.ChannelSettings(c)); err == nil || !strings.Contains(err.Error(), "mailing list") {
			t.Errorf("got %v", err)
		}
	})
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
