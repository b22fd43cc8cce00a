package alert

import (
	"cmp"
	"context"
	"encoding/base64"
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"torpor/internal/admin"
)

const (
	kindWebhook = "webhook"
	kindNtfy    = "ntfy"
	kindEmail   = "email"

	maxName, maxSetting, maxError = 64, 2048, 300

	sendTimeout = 20 * time.Second
)

// A channel is a place to which notices go.
type channel admin.ChannelSettings

// newChannel drops the spaces that come along when a setting is pasted. A password's are its own.
func newChannel(s admin.ChannelSettings) channel {
	for _, setting := range []*string{&s.Name, &s.URL, &s.Token, &s.Server, &s.Username, &s.From, &s.To} {
		*setting = strings.TrimSpace(*setting)
	}
	return channel(s)
}

// check names the setting that is wrong, and never quotes it.
func (c channel) check() error {
	for _, setting := range [][2]string{
		{"name", c.Name}, {"URL", c.URL}, {"token", c.Token}, {"mail server", c.Server},
		{"user name", c.Username}, {"password", c.Password}, {"sender", c.From}, {"list of recipients", c.To},
	} {
		if text := setting[1]; len(text) > maxSetting || strings.ContainsFunc(text, unicode.IsControl) {
			return fmt.Errorf("the %s must be one line of at most %d bytes", setting[0], maxSetting)
		}
	}
	if strings.TrimSpace(c.Name) == "" || utf8.RuneCountInString(c.Name) > maxName {
		return fmt.Errorf("give the channel a name of 1 to %d characters", maxName)
	}
	switch c.Kind {
	case kindWebhook, kindNtfy:
		if cmp.Or(c.Server, c.Security, c.Username, c.Password, c.From, c.To) != "" {
			return fmt.Errorf("a channel of the kind %s takes only a URL and a token", c.Kind)
		}
		return c.checkURL()
	case kindEmail:
		if cmp.Or(c.URL, c.Token) != "" {
			return errors.New("an e-mail channel takes no URL or token")
		}
		return c.checkMail()
	}
	return errors.New("the kind must be webhook, ntfy or email")
}

// isLoopback knows the hosts to which a password may go unencrypted.
func isLoopback(host string) bool { return host == "localhost" || host == "127.0.0.1" || host == "::1" }

// public leaves out all of a URL but its host: a webhook's path and a topic's name are passwords.
func (c channel) public() admin.Channel {
	public := admin.Channel{Name: c.Name, Kind: c.Kind, Target: c.To, Server: c.Server, Security: c.Security, From: c.From, HasLogin: c.Token+c.Password != ""}
	if u, err := url.Parse(c.URL); err == nil && u.Host != "" {
		public.Target = u.Host
	}
	return public
}

// send makes one attempt. Its error is short, and free of the channel's secrets.
func (c channel) send(ctx context.Context, m message) error {
	ctx, cancel := context.WithTimeout(ctx, sendTimeout)
	defer cancel()
	var err error
	switch c.Kind {
	case kindWebhook:
		err = c.sendWebhook(ctx, m)
	case kindNtfy:
		err = c.sendNtfy(ctx, m)
	default:
		err = c.sendMail(ctx, m, nil)
	}
	switch {
	case err == nil:
		return nil
	case errors.Is(ctx.Err(), context.DeadlineExceeded):
		return fmt.Errorf("no answer in %s", sendTimeout)
	}
	return errors.New(clip(oneLine(c.redact(err.Error())), maxError))
}

// redact is for a receiver's words, which may repeat what it was sent.
func (c channel) redact(text string) string {
	encode := func(s string) string { return base64.StdEncoding.EncodeToString([]byte(s)) }
	secrets := []string{c.Token}
	if c.Password != "" {
		secrets = append(secrets, c.Password, encode(c.Password), encode("\x00"+c.Username+"\x00"+c.Password))
	}
	if u, err := url.Parse(c.URL); err == nil {
		if u.User != nil {
			password, _ := u.User.Password()
			secrets = append(secrets, u.User.Username(), password, encode(u.User.Username()+":"+password))
		}
		for _, whole := range []string{u.EscapedPath(), u.RawQuery} {
			plain, _ := url.PathUnescape(whole) // What can't be unescaped is covered as it is.
			pieces := strings.FieldsFunc(whole+"/"+plain, func(r rune) bool { return strings.ContainsRune("/&=", r) })
			// Hiding every "v1" and "api" would garble the error.
			secrets = append(secrets, slices.DeleteFunc(pieces, func(s string) bool { return len(s) < 4 })...)
			if len(whole) > 1 {
				secrets = append(secrets, whole)
			}
		}
	}
	slices.SortFunc(secrets, func(a, b string) int { return len(b) - len(a) })
	var pairs []string
	for _, secret := range secrets {
		if secret != "" {
			pairs = append(pairs, secret, "[hidden]")
		}
	}
	return strings.NewReplacer(pairs...).Replace(text)
}
