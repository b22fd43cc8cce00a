package config_test

import (
	"fmt"
	"reflect"
	"strings"
	"testing"

	"torpor/internal/config"
	"torpor/internal/host/supply"
	"torpor/spindown"
	"torpor/spindown/policy"
)

const powered = least + `[power]
cap           = "40W"
cap_file      = "cap"
wear_budget   = 6
min_gear      = 1
quiet_hours   = "23:00-07:00"
awake_hours   = "Sat 19-22"
predict       = true
price_per_kwh = 0.25
currency      = "EUR"
sizing        = true
[[power.cap_schedule]]
hours = "Mon-Fri 17-21"
cap   = 27.5

[power.ups]
server = "localhost"
name   = "rack"
cap    = 21
`

func TestPowerSettingsAreRead(t *testing.T) {
	hours := func(text string) spindown.Hours {
		h, err := policy.ParseHours(text)
		if err != nil {
			t.Fatal(err)
		}
		return h
	}
	cfg, err := config.Parse(file, []byte(powered))
	if err != nil {
		t.Fatal(err)
	}
	want := cfg.Power
	want.WearBudget, want.PricePerKWh, want.Currency, want.Concentrate = 6, 0.25, "EUR", true
	want.Schedule = spindown.ScheduleConfig{MinGear: 1, QuietHours: hours("23:00-07:00"), AwakeHours: hours("Sat 19-22"), Predict: true, Size: true}
	want.Caps = config.Caps{
		Watts: 40, File: "/etc/torpor/cap",
		Schedule: []supply.Period{{Hours: hours("Mon-Fri 17-21"), Cap: 27.5}},
		UPS:      supply.UPS{Server: "localhost", Name: "rack", Cap: 21},
	}
	if !reflect.DeepEqual(cfg.Power, want) {
		t.Errorf("got  %+v\nwant %+v", cfg.Power, want)
	}
}

func TestPowerMistakes(t *testing.T) {
	for _, tt := range []struct {
		old, new string
		line     int
		says     string
	}{
		{`"40W"`, `"20W"`, 7, "20.6"},
		{`"40W"`, `"lots"`, 7, "30"},
		{`"40W"`, `0`, 7, "off"},
		{`"40W"`, `true`, 7, `such as "30W"`},
		{`"cap"`, `"/d/cap"`, 8, "lies on the cold disk"},
		{`= 6`, `= 0`, 9, "from 1 to"},
		{`= 6`, `= 1.5`, 9, "whole number"},
		{`= 1`, `= 2`, 10, "from 0 to 1"},
		{`"23:00-07:00"`, `"night"`, 11, "write them like"},
		{`0.25`, `-1`, 14, "from 0 to"},
		{`"EUR"`, `"\u001b[2J"`, 15, "short name"},
		{`[[power.cap_schedule]]`, `[power.cap_schedule]`, 17, "double brackets"},
		{`hours = "Mon-Fri 17-21"`, ``, 17, "no hours"},
		{`hours = "Mon`, `hour = "Mon`, 18, `under [[power.cap_schedule]]: did you mean "hours"?`},
		{`27.5`, `5`, 19, "20.6"},
		{`27.5`, `"off"`, 19, "would do nothing"},
		{`server = "localhost"`, ``, 21, "no server"},
		{`"rack"`, `"a\nb"`, 21, "name"},
		{`cap    = 21`, ``, 21, "no cap"},
		{`= 21`, `= 2`, 24, "20.6"},
	} {
		_, err := config.Parse(file, []byte(strings.Replace(powered, tt.old, tt.new, 1)))
		got := fmt.Sprint(err)
		if !strings.HasPrefix(got, fmt.Sprintf("%s:%d: ", file, tt.line)) || !strings.Contains(got, tt.says) || strings.Contains(got, "\n") {
			t.Errorf("%s for %s: got %q, want one mistake at line %d that says %q", tt.new, tt.old, got, tt.line, tt.says)
		}
	}
}

func TestNoCapWithoutADriver(t *testing.T) {
	_, err := config.Parse(file, []byte(strings.Replace(powered, "[power]", "[power]\ndriver = 'none'", 1)))
	if got := strings.Count(fmt.Sprint(err), "choose another driver"); got != 4 {
		t.Errorf("%d of the 4 sources of a cap are refused: %v", got, err)
	}
}

func TestSpeedLadder(t *testing.T) {
	for keys, want := range map[string]string{
		"":                   "[{0 0s} {0 0s}]",
		"unloaded_watts = 4": "[{4 1s} {0 0s}]",
		"unloaded_watts = 4\nunloaded_seconds = 0.4\nlow_rpm_watts = 2": "[{4 400ms} {2 5s}]",
		"unloaded_watts = 5":                    "must be below idle_watts",
		"unloaded_watts = 0":                    "above standby_watts",
		"unloaded_watts = 3\nlow_rpm_watts = 4": "must be below unloaded_watts",
		"low_rpm_watts = 2":                     "add unloaded_watts",
		"low_rpm_seconds = 2":                   "add low_rpm_watts",
	} {
		for _, driver := range []string{"ata", "scsi"} {
			cfg, err := config.Parse(file, []byte(least+"[power]\ndriver = '"+driver+"'\n[power.model]\n"+keys))
			got := fmt.Sprint(err)
			if err == nil {
				got = fmt.Sprint(cfg.Power.Model.Rungs)
			}
			if !strings.Contains(got, want) {
				t.Errorf("%q: got %s, want %s", keys, got, want)
			}
		}
	}
}
