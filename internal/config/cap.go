package config

import (
	"strconv"
	"time"

	"torpor/internal/host/supply"
	"torpor/spindown/policy"
)

// Caps are the sources of the power cap. The lowest applies.
type Caps struct {
	// Watts is 0 if there is no standing cap.
	Watts    float64
	Schedule []supply.Period
	File     string
	UPS      supply.UPS
}

const capNeedsDriver = `%s can't be kept with driver = "none", which never stops a disk: choose another driver, or remove it`

// readCaps needs the disks, the driver and the model in c.
func readCaps(power value, c *Config) Caps {
	file := power.key("cap_file")
	if file.present() && c.Power.Driver == "none" {
		file.fail(capNeedsDriver, file.name)
	}
	return Caps{
		Watts:    readCap(power.key("cap"), c),
		Schedule: readCapSchedule(power.key("cap_schedule"), c),
		File:     file.file(c, "/run/torpor-cap"),
		UPS:      readUPS(power.table("ups"), c),
	}
}

func readCap(v value, c *Config) float64 {
	var text string
	switch data := v.data.(type) {
	case int64:
		text = strconv.FormatInt(data, 10)
	case float64:
		text = strconv.FormatFloat(data, 'f', -1, 64)
	default:
		var ok bool
		if text, ok = v.text("30W"); !ok {
			return 0
		}
	}
	watts, err := supply.ParseWatts(text)
	switch {
	case err != nil:
		v.fail("%s: %v", v.name, err)
	case watts == 0:
	case c.Power.Driver == "none":
		v.fail(capNeedsDriver, v.name)
	case c.Power.Model.StandbyWatts < c.Power.Model.IdleWatts: // Else the model is the mistake.
		// The policy is the judge, so that one formula says what a disk needs to start.
		if _, err := policy.New(time.Time{}, policy.Config{Model: c.Power.Model, Cap: watts}, len(c.Cold())); err != nil {
			v.fail("%s: %v", v.name, err)
		}
	}
	return watts
}

// readRequiredCap is for a table that would do nothing without its cap.
func readRequiredCap(table value, c *Config) float64 {
	limit := table.key("cap")
	if !limit.present() {
		limit.failMissing(`%s has no cap: add one, such as cap = "30W"`, table.name)
	}
	return readCap(limit, c)
}

func readCapSchedule(list value, c *Config) []supply.Period {
	const form = "[[power.cap_schedule]], in double brackets, with hours and cap below it"
	tables, _ := list.list(form)
	var periods []supply.Period
	for _, table := range tables {
		if _, ok := table.data.(map[string]any); !ok {
			table.wrongType(form)
			continue
		}
		table.checkKeys()
		hours := table.key("hours")
		if !hours.present() || hours.data == "" {
			hours.failMissing(`%s has no hours: add them, such as hours = "Mon-Fri 17-21"`, table.name)
		}
		period := supply.Period{Hours: hours.hours(), Cap: readRequiredCap(table, c)}
		if table.key("cap").data == "off" {
			table.key("cap").fail(`a period can only lower the cap, so "off" would do nothing: write watts, or remove the period`)
		}
		periods = append(periods, period)
	}
	return periods
}

func readUPS(table value, c *Config) supply.UPS {
	if !table.present() {
		return supply.UPS{}
	}
	table.checkKeys()
	before := len(table.doc.mistakes)
	required := func(name, example string) string {
		key := table.key(name)
		if !key.present() || key.data == "" {
			key.failMissing("[power.ups] has no %s: add it, such as %s = %q", name, name, example)
		}
		text, _ := key.text(example)
		return text
	}
	ups := supply.UPS{Server: required("server", "localhost"), Name: required("name", "ups"), Cap: readRequiredCap(table, c)}
	if err := (supply.Config{UPS: ups}).Validate(); err != nil && len(table.doc.mistakes) == before && !table.excused {
		table.fail("%v", err)
	}
	return ups
}
