package alert

import (
	"strings"
	"testing"
	"time"

	"torpor/internal/admin"
)

func TestAKeptSecretStaysWithItsServer(t *testing.T) {
	type settings = admin.ChannelSettings
	topic := channel{Name: "n", Kind: kindNtfy, URL: "https://a.invalid/t", Token: "secret"}
	mail := channel{Name: "n", Kind: kindEmail, Server: "a.invalid", Username: "me", Password: "secret", From: "a@b.invalid", To: "c@d.invalid"}
	for _, c := range []struct {
		old     channel
		given   settings
		noLogin bool
		want    string // the secrets afterwards, or the refusal
	}{
		{topic, settings{Name: "other"}, false, "secret"},
		{topic, settings{URL: " https://A.invalid/other\n"}, false, "secret"},
		{topic, settings{URL: "https://b.invalid/t"}, false, "type the token again"},
		{topic, settings{URL: "https://a.invalid:444/t", Token: " "}, false, "type the token again"},
		{topic, settings{URL: "https://b.invalid/t", Token: "new "}, false, "new"},
		{topic, settings{URL: "https://b.invalid/t"}, true, ""},
		{mail, settings{To: "e@f.invalid", Server: "a.invalid ", Security: securityTLS}, false, "mesecret"},
		{mail, settings{Password: " new "}, false, "me new "},
		{mail, settings{Security: securityNone}, false, "unencrypted"},
		{mail, settings{Server: "b.invalid", Username: "you"}, false, "type both again"},
		{mail, settings{Server: "b.invalid", Password: "new"}, false, "type both again"},
		{mail, settings{Server: "b.invalid", Username: "you", Password: "new"}, false, "younew"},
		{mail, settings{Server: "b.invalid"}, true, ""},
	} {
		next, err := c.old.changed(admin.ChannelChange{ChannelSettings: c.given, NoLogin: c.noLogin})
		if err == nil && next.Token+next.Username+next.Password != c.want || err != nil && (len(c.want) < 9 || !strings.Contains(err.Error(), c.want)) {
			t.Errorf("%+v: got %+v, %v; want %q", c.given, next, err, c.want)
		}
	}
}

func TestAMendedChannelGetsWhatItIsOwed(t *testing.T) {
	simulate(t, func(r *rig) {
		change := func(from, to string) error {
			_, err := r.Change(admin.ChannelChange{Replaces: from, ChannelSettings: admin.ChannelSettings{Name: to}})
			return err
		}
		must(t, change("hook", "broken"))
		r.mu.Lock()
		r.down = "broken"
		r.mu.Unlock()
		r.set(missing)
		r.expect(time.Hour)
		r.add("other")
		if change("broken", "other") == nil || change("absent", "hook") == nil {
			t.Error("a channel took another's name, or one that is not there was changed")
		}
		must(t, change("broken", "hook"))
		r.expect(time.Second, "Disk /a is missing")
		r.restart()
		if channels := r.List().Channels; len(channels) != 2 || channels[0].Name != "hook" {
			t.Errorf("after a restart the channels are %+v", channels)
		}
	})
}
