package alert

import (
	"cmp"
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"io"
	"net"
	netmail "net/mail"
	"net/url"
	"slices"
	"strconv"

	"github.com/wneessen/go-mail"
)

const (
	securityStartTLS = "starttls"
	securityTLS      = "tls"
	securityNone     = "none"

	// maxDialogue bounds all that a mail server says, its certificates included.
	maxDialogue = 1 << 20
	// maxRecipients bounds a new channel, and with that a notice's deliveries.
	maxRecipients = 20
)

func (c channel) mailServer() (host string, port int, err error) {
	usual, ok := map[string]string{securityStartTLS: "587", securityTLS: "465", securityNone: "25"}[cmp.Or(c.Security, securityStartTLS)]
	if !ok {
		return "", 0, errors.New("the security must be starttls, tls or none")
	}
	if u, err := url.Parse("//" + c.Server); err == nil && u.Host == c.Server && u.Hostname() != "" {
		if port, err := strconv.ParseUint(cmp.Or(u.Port(), usual), 10, 16); err == nil && port > 0 {
			return u.Hostname(), int(port), nil
		}
	}
	return "", 0, errors.New("give the mail server as a host, or a host and port, such as smtp.example.org:587")
}

func (c channel) checkMail() error {
	host, _, err := c.mailServer()
	switch {
	case err != nil:
		return err
	case (c.Username == "") != (c.Password == ""):
		return errors.New("give both a user name and a password, or neither")
	case c.Password != "" && c.Security == securityNone && !isLoopback(host):
		return errors.New("the password would cross the network unencrypted: choose STARTTLS or TLS")
	}
	_, err = c.envelope()
	return err
}

func (c channel) envelope() (*mail.Msg, error) {
	letter := mail.NewMsg(mail.WithNoDefaultUserAgent())
	if letter.From(c.From) != nil {
		return nil, errors.New("the sender must be an e-mail address, such as torpor@example.org")
	}
	recipients, err := netmail.ParseAddressList(c.To)
	if err != nil || len(recipients) == 0 {
		return nil, errors.New("the recipients must be e-mail addresses, with commas between them")
	}
	letter.ToMailAddress(recipients...)
	return letter, nil
}

// recipients are those of a channel that has several, or else just "". Each gets a mail of
// its own, since a server may refuse one, or put one off, and take the others.
func (c channel) recipients() (addresses []string) {
	list, _ := netmail.ParseAddressList(c.To) // Only a channel of another kind has none.
	for _, recipient := range list {
		if !slices.Contains(addresses, recipient.Address) {
			addresses = append(addresses, recipient.Address)
		}
	}
	if len(addresses) < 2 {
		return []string{""}
	}
	return addresses
}

// only narrows a channel to one of its recipients.
func (c channel) only(recipient string) channel {
	if recipient != "" {
		c.To = (&netmail.Address{Address: recipient}).String()
	}
	return c
}

// sendMail trusts the system's authorities if roots is nil.
func (c channel) sendMail(ctx context.Context, m message, roots *x509.CertPool) error {
	host, port, err := c.mailServer()
	if err != nil {
		return err
	}
	letter, err := c.envelope()
	if err != nil {
		return err
	}
	letter.Subject(m.title())
	letter.SetGenHeader("Auto-Submitted", "auto-generated")
	letter.SetBodyString(mail.TypeTextPlain, m.body())

	// The library heeds the context only while it dials, and bounds no reply, so the connection is made here.
	raw, err := new(net.Dialer).DialContext(ctx, "tcp", net.JoinHostPort(host, strconv.Itoa(port)))
	if err != nil {
		return err
	}
	defer raw.Close()
	defer context.AfterFunc(ctx, func() { raw.Close() })()
	var conn net.Conn = boundedConn{raw, io.LimitReader(raw, maxDialogue)}

	secure, policy := &tls.Config{ServerName: host, RootCAs: roots}, mail.TLSMandatory
	switch c.Security {
	case securityTLS:
		conn, policy = tls.Client(conn, secure), mail.NoTLS
	case securityNone:
		policy = mail.NoTLS
	}
	options := []mail.Option{
		mail.WithTLSPolicy(policy), mail.WithTLSConfig(secure), mail.WithTimeout(2 * sendTimeout),
		mail.WithDialContextFunc(func(context.Context, string, string) (net.Conn, error) { return conn, nil }),
		mail.WithoutNoop(), mail.WithoutRset(),
	}
	if c.Password != "" {
		options = append(options, mail.WithUsername(c.Username), mail.WithPassword(c.Password),
			mail.WithOpportunisticSMTPAuth(mail.SMTPAuthPlain, mail.SMTPAuthLogin))
	}
	client, err := mail.NewClient(host, options...)
	if err != nil {
		return err
	}
	if err := client.DialWithContext(ctx); err != nil {
		return err
	}
	// A mail that was accepted must not go again because the farewell failed.
	defer client.Close()
	return client.Send(letter)
}

type boundedConn struct {
	net.Conn
	replies io.Reader
}

func (c boundedConn) Read(p []byte) (int, error) { return c.replies.Read(p) }
