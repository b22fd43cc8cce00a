package main

import (
	"os"
	"strings"
	"testing"
)

func TestCapCommand(t *testing.T) {
	workspace(t, "h1", "d1", "p1")
	must(t, os.WriteFile("t.toml", []byte(strings.Replace(smallPool, "power = {", `power = {cap = "50W", currency = "EUR", `, 1)), 0o600))
	expect(t, "init --config t.toml", 0, "")
	serve(t)

	expect(t, "status --config t.toml", 0, `(?s)Cap +50 W, set by the config.*Saved .* EUR a kWh \(modelled\).*MODELLED kWh`)
	expect(t, "cap lots --config t.toml", 1, `"lots"`)
	expect(t, "cap 20 --config t.toml", 1, "the least that works is 20.6 W")
	expect(t, "cap 20.6W --config t.toml", 0, "20.6 W, set by the command; disks that may spin at once: 1")
	expect(t, "status --json --config t.toml", 0, `(?s)"watts": 20.6,\s+"source": "command".*"modelled": true`)
	expect(t, "cap off --config t.toml", 0, "The cap is off")
}

func TestScheduledCapOutlastsTheCommand(t *testing.T) {
	workspace(t, "h1", "d1", "p1")
	must(t, os.WriteFile("t.toml", []byte(strings.Replace(smallPool, "power = {", `power = {cap_schedule = [{hours = "0-24", cap = 25}], `, 1)), 0o600))
	expect(t, "init --config t.toml", 0, "")
	serve(t)
	expect(t, "cap off --config t.toml", 0, "25 W, set by the schedule")
}

func TestCapCommandNeedsADriver(t *testing.T) {
	workspace(t, "h1", "d1", "p1")
	must(t, os.WriteFile("t.toml", []byte(strings.Replace(smallPool, `"simulated", spin_up = "0s"`, `"none"`, 1)), 0o600))
	expect(t, "init --config t.toml", 0, "")
	serve(t)
	expect(t, "cap 30 --config t.toml", 1, `driver = "none"`)
}
