package alert

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"mime"
	"net/http"
	"net/url"
	"strings"

	"torpor/internal/admin"
)

const (
	maxReply = 64 << 10
	// Discord refuses a longer content, and ntfy makes an attachment of a longer message.
	maxDiscord, maxNtfy = 2000, 4000
)

func (c channel) checkURL() error {
	u, err := url.Parse(c.URL)
	switch {
	case err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Hostname() == "":
		return errors.New("the URL must be a whole web address, starting with https:// or http://")
	case c.Kind == kindNtfy && strings.Trim(u.Path, "/") == "":
		return errors.New("the URL must end in the topic, as in https://ntfy.example.org/TOPIC")
	case u.Scheme == "http" && (c.Token != "" || u.User != nil) && !isLoopback(u.Hostname()):
		return errors.New("a token or password would cross the network unencrypted: use https://")
	}
	return nil
}

func (c channel) sendWebhook(ctx context.Context, m message) error {
	text := m.title() + "\n\n" + m.body()
	body, err := json.Marshal(struct {
		admin.Notice
		Box      string `json:"box"`
		Critical bool   `json:"critical"`
		Title    string `json:"title"`
		Message  string `json:"message"`
		// Slack shows Text and Discord shows Content. Neither may take a disk's name for a mention.
		Text     string              `json:"text"`
		Content  string              `json:"content"`
		Mentions map[string][]string `json:"allowed_mentions"`
	}{
		m.Notice, m.box, m.critical(), m.title(), m.body(),
		strings.NewReplacer("&", "&amp;", "<", "&lt;", ">", "&gt;").Replace(text), clip(text, maxDiscord), map[string][]string{"parse": {}},
	})
	if err != nil {
		return err
	}
	return c.post(ctx, http.Header{"Content-Type": {"application/json"}}, body)
}

func (c channel) sendNtfy(ctx context.Context, m message) error {
	priority, tag := "default", "warning"
	if m.critical() {
		priority, tag = "high", "rotating_light"
	} else if m.Event == admin.EventCleared || m.Event == admin.EventTest {
		tag = "white_check_mark"
	}
	return c.post(ctx, http.Header{
		"Content-Type": {"text/plain; charset=utf-8"},
		"Title":        {mime.BEncoding.Encode("UTF-8", m.title())},
		"Priority":     {priority},
		"Tags":         {tag},
	}, []byte(clip(m.body(), maxNtfy)))
}

func (c channel) post(ctx context.Context, header http.Header, body []byte) error {
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, c.URL, bytes.NewReader(body))
	if err != nil {
		return withoutURL(err)
	}
	request.Header = header
	header.Set("User-Agent", "Torpor")
	if c.Token != "" {
		header.Set("Authorization", "Bearer "+c.Token)
	}
	client := http.Client{
		Transport:     &http.Transport{Proxy: http.ProxyFromEnvironment, DisableKeepAlives: true, MaxResponseHeaderBytes: maxReply},
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}
	response, err := client.Do(request)
	if err != nil {
		return withoutURL(err)
	}
	defer response.Body.Close()
	switch response.StatusCode / 100 {
	case 2:
		return nil
	case 3:
		return fmt.Errorf("%s answered %s, and redirects are not followed: give the final address", request.URL.Host, response.Status)
	}
	said, _ := io.ReadAll(io.LimitReader(response.Body, maxReply)) // The status is the news.
	if len(bytes.TrimSpace(said)) == 0 {
		return fmt.Errorf("%s answered %s", request.URL.Host, response.Status)
	}
	return fmt.Errorf("%s answered %s: %s", request.URL.Host, response.Status, said)
}

func withoutURL(err error) error {
	if wrapper, ok := errors.AsType[*url.Error](err); ok {
		return wrapper.Err
	}
	return err
}
