package config_test

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"torpor/internal/config"
)

const settingDisks = "[hot]\ndisks = ['/h']\n[[gear]]\ndata = ['/d']\nparity = ['/p']\n"

func draftWithDisks(t *testing.T, text string) *config.Draft {
	t.Helper()
	path := filepath.Join(t.TempDir(), "torpor.toml")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	d, err := config.Edit(path)
	if err != nil {
		t.Fatal(err)
	}
	return d
}

func TestSetKeepsTheLayout(t *testing.T) {
	for name, c := range map[string]struct{ before, after string }{
		"a value":          {"@[power]\ncap = '40W' # mine\n", "@[power]\ncap = \"30W\" # mine\n"},
		"a number":         {"@[power]\ncap=4_0", "@[power]\ncap=\"30W\""},
		"a float":          {"@[power]\ncap = 40.5#x\n", "@[power]\ncap = \"30W\"#x\n"},
		"many lines":       {"@[power]\n'cap' = '''\n40W'''\n", "@[power]\n'cap' = \"30W\"\n"},
		"a comment column": {"@[power]\ncap = \"off\"     # a\n", "@[power]\ncap = \"30W\"     # a\n"},
		"the same meaning": {"@[power]\ncap = 30\n", "@[power]\ncap = 30\n"},
		"no table":         {"@", "@\n[power]\ncap = \"30W\"\n"},
		"an empty table":   {"@[power] # x", "@[power] # x\ncap = \"30W\"\n"},
		"aligned keys":     {"[power]\n  driver  = 'auto' # x\n\n@", "[power]\n  driver  = 'auto' # x\n  cap     = \"30W\"\n\n@"},
		"commented out":    {"@[power]\n# cap = \"40W\"\n", "@[power]\ncap = \"30W\"\n# cap = \"40W\"\n"},
		"commented table":  {"@#[power]\n#cap = 4", "@#[power]\n#cap = 4\n\n[power]\ncap = \"30W\"\n"},
		"only a subtable":  {"@[power.ups]\nserver='a'\nname='b'\ncap=40\n", "@[power.ups]\nserver='a'\nname='b'\ncap=40\n\n[power]\ncap = \"30W\"\n"},
		"subtable first":   {"@[power.model]\n[power]\n", "@[power.model]\n[power]\ncap = \"30W\"\n"},
		"a list last":      {"@[power]\ncap_schedule = [\n{hours='1-2', cap=40},\n]\n", "@[power]\ncap = \"30W\"\ncap_schedule = [\n{hours='1-2', cap=40},\n]\n"},
		"dotted":           {"power.cap = 40\n@", "power.cap = \"30W\"\n@"},
		"dotted, absent":   {"power.driver = 'auto'\n@", "power.driver = 'auto'\npower.cap = \"30W\"\n@"},
		"dotted subtable":  {"power.model = {}\n@", "power.cap = \"30W\"\npower.model = {}\n@"},
		"inline":           {"power = {cap = 40, predict = true}\n@", "power = {cap = \"30W\", predict = true}\n@"},
		"inline, absent":   {"power = { predict = true }\n@", "power = { cap = \"30W\", predict = true }\n@"},
		"inline, empty":    {"power = {}\n@", "power = {cap = \"30W\"}\n@"},
	} {
		for _, system := range []struct{ mark, newline string }{{"", "\n"}, {"\uFEFF", "\r\n"}} {
			file := func(text string) string {
				return system.mark + strings.ReplaceAll(strings.Replace(text, "@", settingDisks, 1), "\n", system.newline)
			}
			d := draftWithDisks(t, file(c.before))
			if err := d.Set("power", "cap", "30W"); err != nil || string(d.Text()) != file(c.after) || d.Power.Caps.Watts != 30 {
				t.Errorf("%s: got %q, %v, want %q", name, d.Text(), err, file(c.after))
			}
		}
	}
}

func TestSetRefusesWhatTheParserWould(t *testing.T) {
	for _, c := range []struct {
		key   string
		value any
		says  string
	}{
		{"idle_timeout", "soon", `not saved: idle_timeout = "soon" is not a duration`},
		{"wear_budget", 0, "from 1 to 1000"},
		{"price_per_kwh", -1.0, "from 0 to"},
		{"price_per_kwh", 1e300, "out of range"},
		{"cap", "1W", "must be at least"},
		{"quiet_hours", "\"\n[tls]", "invisible character"},
		{"awake_hours", `" # \`, "awake_hours: "},
	} {
		d := draftWithDisks(t, settingDisks)
		err := d.Set("power", c.key, c.value)
		if !errors.Is(err, config.ErrInvalidValue) || !strings.Contains(err.Error(), c.says) || string(d.Text()) != settingDisks {
			t.Errorf("%s = %v: got %v and %q, want %q and no change", c.key, c.value, err, d.Text(), c.says)
		}
	}
}
