package config_test

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"

	"torpor/internal/config"
	"torpor/offload"
	"torpor/pool"
	"torpor/spindown"
	"torpor/spindown/policy"
)

const file = "/etc/torpor/torpor.toml"

const full = `listen  = "0.0.0.0:9100"   # S3
console = "[::1]:9101"

[hot]
disks        = ["/mnt/ssd1/", "ssd2"]
journal_size = "64GiB"
cache_size   = "0"
max_age      = "1h30m"

[[gear]]
data   = ["/mnt/d1", "/mnt/d10"]
parity = ["/mnt/p1"]

[[gear]]
data   = [
  "/mnt/e1",
  "../e2",
]
parity = ["/mnt/q1", "/mnt/q2"]

[s3]
signature_v2 = false

[power]
driver       = "command"
idle_timeout = "10m"

[power.model]
active_watts    = 7.5
idle_watts      = 4
spin_up_seconds = 12.5

[power.commands]
standby = "sdparm --command=stop {device}"
check   = "ask {path}"

[scrub]
period = "1.5d1m"
`

func TestEverySettingIsRead(t *testing.T) {
	want := &config.Config{
		Path: file, Listen: "0.0.0.0:9100", Console: "[::1]:9101", ScrubPeriod: 36*time.Hour + time.Minute,
		Hot: config.Hot{Disks: []string{"/mnt/ssd1", "/etc/torpor/ssd2"}, JournalSize: 64 << 30, MaxAge: 90 * time.Minute},
		Gears: []pool.GearPaths{
			{Data: []string{"/mnt/d1", "/mnt/d10"}, Parity: []string{"/mnt/p1"}},
			{Data: []string{"/mnt/e1", "/etc/e2"}, Parity: []string{"/mnt/q1", "/mnt/q2"}},
		},
		Power: config.Power{
			Driver: "command", IdleTimeout: 10 * time.Minute, IOTimeout: 2 * time.Minute, SpinUp: 2 * time.Second,
			Model:   spindown.Model{ActiveWatts: 7.5, IdleWatts: 4, StandbyWatts: 0.6, SpinUpWatts: 20, SpinUp: 12500 * time.Millisecond},
			Standby: "sdparm --command=stop {device}", Check: "ask {path}", WearBudget: 12, PricePerKWh: 0.3,
			Concentrate: true, Schedule: spindown.ScheduleConfig{Predict: true},
		},
	}
	for name, text := range map[string]string{
		"plain":         full,
		"BOM and CRLF":  "\uFEFF" + strings.ReplaceAll(full, "\n", "\r\n"),
		"no last break": strings.TrimSpace(full),
	} {
		if got, err := config.Parse(file, []byte(text)); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%s: got %+v, %v\nwant %+v", name, got, err, want)
		}
	}
}

const least = "[hot]\ndisks = ['/h']\n[[gear]]\ndata = ['/d']\nparity = ['/p']\n"

func TestDefaults(t *testing.T) {
	want := &config.Config{
		Path: file, Listen: "127.0.0.1:9000", Console: "127.0.0.1:9001", ScrubPeriod: 720 * time.Hour,
		Hot:   config.Hot{Disks: []string{"/h"}, MaxAge: 24 * time.Hour, CacheSize: offload.AutoCacheSize},
		Gears: []pool.GearPaths{{Data: []string{"/d"}, Parity: []string{"/p"}}},
		Power: config.Power{
			Driver: "auto", IOTimeout: 2 * time.Minute, SpinUp: 2 * time.Second, Model: policy.DefaultModel(),
			WearBudget: 12, PricePerKWh: 0.3, Concentrate: true, Schedule: spindown.ScheduleConfig{Predict: true},
		},
	}
	for _, text := range []string{
		least,
		least + "[power]\nidle_timeout = 'auto'",
		"hot.disks = ['/h']\ngear = [{data = ['/d'], parity = ['/p']}]",
	} {
		if got, err := config.Parse(file, []byte(text)); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%q: got %+v, %v", text, got, err)
		}
	}
}

func manyDisks(n int) string {
	var list []string
	for i := range n {
		list = append(list, fmt.Sprintf(`"/many/%d"`, i))
	}
	return strings.Join(list, ", ")
}

func TestEachMistakeIsReportedOnceAtItsLine(t *testing.T) {
	for _, tt := range []struct {
		old, new string
		line     int
		says     string
	}{
		{`"10m"`, `10m`, 26, `key = "text"`},
		{`"10m"`, `“10m”`, 26, "curly quotes"},
		{`max_age  `, "max_age\u00a0", 8, "invisible"},
		{`max_age `, `journal_size `, 8, "once"},
		{`[s3]`, `[hot]`, 21, "once"},
		{`listen `, `lisen `, 1, `did you mean "listen"?`},
		{`disks `, `disk `, 5, `did you mean "disks"?`},
		{`[hot]`, `[Hot]`, 4, `did you mean "hot"?`},
		{`idle_timeout`, `timeout`, 26, `did you mean "idle_timeout"?`},
		{`parity = ["/mnt/q1"`, `partiy = ["/mnt/q1"`, 19, `did you mean "parity"?`},
		{`idle_watts`, `idle-watts`, 30, `did you mean "idle_watts"?`},
		{`signature_v2 = false`, `driver = "none"`, 22, "belongs under [power]"},
		{`signature_v2 = false`, `colour = "red"`, 22, "use one of signature_v2"},
		{`[s3]`, "[gear.extra]\n[s3]", 21, `unknown key "extra" under [[gear]]`},
		{`"0.0.0.0:9100"`, `9100`, 1, "can't be a number"},
		{`"0.0.0.0:9100"`, `"9100"`, 1, "not an address"},
		{`"0.0.0.0:9100"`, `"http://nas:9100"`, 1, "not an address"},
		{`"0.0.0.0:9100"`, `"nas:65536"`, 1, "not an address"},
		{`"0.0.0.0:9100"`, `"10.0.0.256:80"`, 1, "not an address"},
		{`"0.0.0.0:9100"`, `"[::1]:9101"`, 2, "a port of its own"},
		{`["/mnt/ssd1/", "ssd2"]`, `"/mnt/ssd1"`, 5, "a list of directories"},
		{`["/mnt/ssd1/", "ssd2"]`, `[]`, 5, "no hot disk"},
		{`"64GiB"`, `"64 gigs"`, 6, "not a size"},
		{`"64GiB"`, `"1,5GB"`, 6, "not a size"},
		{`"64GiB"`, `"9EiB"`, 6, "not a size"},
		{`"64GiB"`, `64`, 6, "at least"},
		{`"0"`, `200`, 7, "with its unit"},
		{`max_age      = "1h30m"`, `target_hit_rate = 95`, 8, "from 0 to 1"},
		{`"1h30m"`, `"2w"`, 8, "not a duration"},
		{`"1h30m"`, `"999999d"`, 8, "not a duration"},
		{`"1h30m"`, `"1d5"`, 8, "not a duration"},
		{`"1.5d1m"`, `"0d"`, 38, "under a second"},
		{`idle_timeout = "10m"`, `io_timeout = "0s"`, 26, "can't be zero"},
		{`"1h30m"`, `"-1h"`, 8, "not a duration"},
		{`"1h30m"`, `"0s"`, 8, "can't be zero"},
		{`"10m"`, `"0"`, 26, "can't be zero"},
		{`"10m"`, `["auto"]`, 26, "can't be a list"},
		{`"../e2"`, `"/mnt//d1/"`, 17, "listed twice, also on line 11"},
		{`"../e2"`, `"/mnt/ssd1/cold"`, 17, "inside the disk /mnt/ssd1 on line 5"},
		{`"../e2"`, `"/"`, 17, "contains the disk /mnt/ssd1"},
		{`"../e2"`, `""`, 17, "empty path"},
		{`"../e2"`, `" /mnt/e2"`, 17, "stray space"},
		{`"../e2"`, `"~/e2"`, 17, "write it in full"},
		{`"../e2"`, `true`, 17, "a data disk can't be true or false"},
		{`parity = ["/mnt/q1", "/mnt/q2"]`, ``, 14, "no parity disk"},
		{`"/mnt/q1", "/mnt/q2"`, manyDisks(4), 19, "at most 3"},
		{`"/mnt/d1", "/mnt/d10"`, manyDisks(129), 11, "at most 128"},
		{`= false`, `= "false"`, 22, "without quotes"},
		{`"command"`, `"simulate"`, 25, `did you mean "simulated"?`},
		{`7.5`, `"7.5W"`, 29, "without quotes"},
		{`7.5`, `nan`, 29, "from 0 to"},
		{`7.5`, `-1`, 29, "from 0 to"},
		{`idle_watts      = 4`, `idle_watts = 0.5`, 30, "save nothing"},
		{`{path}`, `{dev}`, 35, "{device} or {path}"},
		{`{path}`, `'{path}`, 35, "not closed"},
		{`"ask {path}"`, `""`, 35, "is empty"},
	} {
		for _, lineEnd := range []string{"\n", "\r\n"} {
			text := strings.ReplaceAll(strings.Replace(full, tt.old, tt.new, 1), "\n", lineEnd)
			_, err := config.Parse(file, []byte(text))
			got := fmt.Sprint(err)
			if !strings.HasPrefix(got, fmt.Sprintf("%s:%d: ", file, tt.line)) || !strings.Contains(got, tt.says) || strings.Contains(got, "\n") {
				t.Errorf("%.40s: got %q, want one mistake at line %d that says %q", tt.new, got, tt.line, tt.says)
			}
		}
	}
}

func TestMistakesOfTheWholeFile(t *testing.T) {
	for text, says := range map[string]string{
		"":                   "no hot disk",
		"hot.disks = ['/h']": "no gear",
		"[\x00h\x00":         "save the file as UTF-8",
		"hot = 1":            ":1: hot can't be a number",
		strings.Replace(least, "[[gear]]", "[gear]", 1):          ":3: gear can't be a table: write [[gear]]",
		"gear = [\n{data = ['/d']},\n]":                          ":2: there is no parity disk",
		"listen = 1\nconsole = 2\n" + least:                      "\n" + file + ":2: console",
		"hot.disks = [" + strings.Repeat("1,", 14) + "]\ngear=1": "and 5 more",
	} {
		if _, err := config.Parse(file, []byte(text)); !strings.Contains(fmt.Sprint(err), says) {
			t.Errorf("%q: got %v, want %q", text, err, says)
		}
	}
}

func TestLimitsAreInclusive(t *testing.T) {
	text := "listen = ':0'\nconsole = ':0'\nhot.disks = ['/h']\n[[gear]]\nparity = ['/p', '/q', '/r']\ndata = [" + manyDisks(128) + "]"
	cfg, err := config.Parse(file, []byte(text))
	if err != nil || len(cfg.Cold()) != 131 {
		t.Fatalf("got %+v, %v", cfg, err)
	}
}

func TestSettingsWithNoEffectGetANotice(t *testing.T) {
	for _, tt := range []struct{ old, new, says string }{
		{`max_age      = "1h30m"`, `target_hit_rate = 0.9`, ":8: target_hit_rate has no effect"},
		{`idle_timeout`, `spin_up`, ":26: spin_up has no effect"},
		{`"command"`, `"none"`, ":33: [power.commands] has no effect"},
	} {
		cfg, err := config.Parse(file, []byte(strings.Replace(full, tt.old, tt.new, 1)))
		if err != nil || len(cfg.Notices) != 1 || !strings.HasPrefix(cfg.Notices[0], file+tt.says) {
			t.Errorf("%s: got %+v, %v", tt.new, cfg, err)
		}
	}
}

func TestLoad(t *testing.T) {
	dir := t.TempDir()
	t.Chdir(dir)
	if _, err := config.Load("torpor.toml"); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("an absent file: %v", err)
	}
	if _, err := config.Load("/dev/zero"); !strings.Contains(fmt.Sprint(err), "too large") {
		t.Errorf("an endless file: %v", err)
	}
	if err := os.WriteFile("torpor.toml", []byte(full), 0o600); err != nil {
		t.Fatal(err)
	}
	cfg, err := config.Load("torpor.toml")
	if err != nil || cfg.Hot.Disks[1] != filepath.Join(dir, "ssd2") {
		t.Errorf("got %+v, %v", cfg, err)
	}
}

func TestTheManualsExampleLoads(t *testing.T) {
	page, err := os.ReadFile("../../docs/reference/configuration.md")
	if err != nil {
		t.Fatal(err)
	}
	_, example, _ := strings.Cut(string(page), "```toml\n")
	example, _, _ = strings.Cut(example, "```")
	if cfg, err := config.Parse(file, []byte(example)); err != nil || len(cfg.Notices) > 0 {
		t.Errorf("got %+v, %v", cfg, err)
	}
}

func FuzzParse(f *testing.F) {
	f.Add(full)
	f.Add(powered)
	f.Add("gear = [{data = [['/d']], parity = [1979-05-27]}]\n[[power.model]]\n[hot.'a.b']")
	f.Fuzz(func(t *testing.T, text string) {
		cfg, err := config.Parse(file, []byte(text))
		if err != nil && !strings.HasPrefix(err.Error(), file+":") {
			t.Errorf("an error without its file: %v", err)
		}
		if err == nil && (len(cfg.Hot.Disks) == 0 || len(cfg.Cold()) < 2) {
			t.Errorf("accepted a pool without disks: %+v", cfg)
		}
	})
}
