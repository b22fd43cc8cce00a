package web_test

import (
	"encoding/json"
	"fmt"
	"regexp"
	"strings"
	"testing"
)

func TestSettingsAreTakenAsShownAndAsTyped(t *testing.T) {
	d := newDoor(t, openBox(t))
	for _, c := range [][3]string{
		{"idle_timeout", "10 min", "10m"}, {"idle_timeout", "45 s", "45s"}, {"idle_timeout", "1.5 h", "1h30m"}, {"idle_timeout", "2 days", "48h"},
		{"idle_timeout", "1 Hour and 5 minutes ", "1h5m"}, {"idle_timeout", "1h 30m", "1h30m"}, {"idle_timeout", "10m0s", "10m"},
		{"idle_timeout", "0,5\u00a0hrs", "30m"}, {"idle_timeout", "Auto", "auto"},
		{"cap", "250 W", "250W"}, {"cap", "250,5 watts", "250.5W"}, {"cap", "None", "off"},
		{"quiet_hours", "11:00\u202fPM — 7 a.m.", "11:00 PM — 7 a.m."}, {"quiet_hours", "22h30-7h", "22h30-7h"}, {"quiet_hours", "none", ""},
		{"awake_hours", "Sat and Sun noon until midnight", "Sat and Sun noon until midnight"}, {"awake_hours", "Off", ""},
	} {
		var got map[string]any
		must(t, json.Unmarshal(d.want(200, caller{authorization: bearer}, "POST /api/v1/settings/set", fmt.Sprintf(`{%q: %q}`, c[0], c[1])).Body.Bytes(), &got))
		if got[c[0]] != c[2] {
			t.Errorf("%s: %q became %q, want %q", c[0], c[1], got[c[0]], c[2])
		}
	}
	for _, text := range []string{"10", "2 months", "1 0 min", "1,000 s", "-5 min"} {
		d.want(400, caller{authorization: bearer}, "POST /api/v1/settings/set", fmt.Sprintf(`{"idle_timeout": %q}`, text))
	}
}

func TestNoNumberHasAnExponent(t *testing.T) {
	d := newDoor(t, openBox(t))
	browser := d.login(caller{}, "root", "secret")
	d.want(200, browser, "POST /api/v1/shares/add", `{"bucket": "photos", "quota_bytes": 2147483648000000}`)
	d.want(200, browser, "POST /api/v1/settings/set", `{"cap": "2000000", "price_per_kwh": 0.00001, "idle_timeout": "1.5 h"}`)
	said := d.want(400, browser, "POST /api/v1/settings/set", `{"cap": "0.00001"}`).Body.String()
	for _, path := range []string{"/", "/power", "/shares", "/buckets", "/buckets/photos/settings"} {
		said += d.want(200, browser, "GET "+path, "").Body.String()
	}
	for _, want := range []string{"2000000 GiB", "2000000 W", "0.00001 W", `"1 h 30 min"`} {
		if !strings.Contains(said, want) {
			t.Errorf("nothing says %s", want)
		}
	}
	if found := regexp.MustCompile(`[\s>"][\d.]+e(\+|&#43;|-)\d\d[\s<"].*`).FindString(said); found != "" {
		t.Errorf("a page says %s", found)
	}
}
