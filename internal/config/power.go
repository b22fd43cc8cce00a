package config

import (
	"slices"
	"strings"
	"time"

	"torpor/spindown"
	"torpor/spindown/driver"
	"torpor/spindown/policy"
)

const (
	defaultSpinUp     = 2 * time.Second
	defaultIOTimeout  = 2 * time.Minute
	defaultWearBudget = 12
	defaultPrice      = 0.30
	// These bounds catch a wrong unit, such as milliwatts.
	maxWatts         = 200
	maxSpinUpSeconds = 600
	maxWearBudget    = 1000
	maxPrice         = 100_000
	maxCurrency      = 16
)

// Power is the table [power].
type Power struct {
	Driver string
	// IdleTimeout is 0 if it is automatic.
	IdleTimeout time.Duration
	SpinUp      time.Duration
	// IOTimeout is how long any disk may take over one operation.
	IOTimeout time.Duration
	Model     spindown.Model
	// Standby and Check are empty unless they replace hdparm's commands.
	Standby, Check string
	// WearBudget is the spin-ups of a disk in a day that Torpor may choose to make.
	WearBudget int
	Schedule   spindown.ScheduleConfig
	SelfTests  spindown.SelfTests
	// Concentrate moves popular data to the first disks.
	Concentrate bool
	Caps        Caps
	PricePerKWh float64
	Currency    string
}

func readPower(table value) Power {
	table.checkKeys()
	model := table.table("model")
	power := Power{Driver: readDriver(table.key("driver")), Model: readModel(model)}

	if timeout := table.key("idle_timeout"); timeout.data != "auto" {
		var given bool
		if power.IdleTimeout, given = timeout.duration(0); given && power.IdleTimeout == 0 {
			timeout.fail(`%s can't be zero: write "auto" or a duration such as "10m"; to keep the disks spinning, set driver = "none"`, timeout.name)
		}
	}

	spinUp := table.key("spin_up")
	power.SpinUp, _ = spinUp.duration(defaultSpinUp)
	if spinUp.present() && power.Driver != "simulated" {
		spinUp.notice(`spin_up has no effect unless driver = "simulated"`)
	}

	patience := table.key("io_timeout")
	if power.IOTimeout, _ = patience.duration(defaultIOTimeout); power.IOTimeout == 0 {
		patience.fail(`%s can't be zero: write how long a disk may take to answer, spin-up included, such as "2m"`, patience.name)
	}

	power.WearBudget = table.key("wear_budget").count(defaultWearBudget, 1, maxWearBudget)
	power.SelfTests.Short = readSelfTest(table.key("short_self_test"), power.Driver)
	power.SelfTests.Long = readSelfTest(table.key("long_self_test"), power.Driver)
	power.Concentrate = table.key("concentrate").flagOr(true)
	power.PricePerKWh = table.key("price_per_kwh").number(defaultPrice, maxPrice)
	currency := table.key("currency")
	if power.Currency, _ = currency.text("EUR"); len(power.Currency) > maxCurrency || strings.ContainsFunc(power.Currency, invisible) {
		currency.fail(`%s is too long or has an invisible character: write a short name or sign, such as "EUR" or "$"`, currency.name)
	}

	if first := model.key("unloaded_watts"); first.present() && (power.Driver == "command" || power.Driver == "none") {
		first.notice(`the speed ladder has no effect with driver = "` + power.Driver + `"`)
	}

	commands := table.table("commands")
	commands.checkKeys()
	power.Standby = readCommand(commands.key("standby"), "hdparm -y {device}", func(text string) driver.Config { return driver.Config{Standby: text} })
	power.Check = readCommand(commands.key("check"), "hdparm -C {device}", func(text string) driver.Config { return driver.Config{Check: text} })
	if commands.present() && power.Driver != "auto" && power.Driver != "command" {
		commands.notice(`[power.commands] has no effect with driver = "` + power.Driver + `"`)
	}
	return power
}

func readSelfTest(v value, driver string) time.Duration {
	if v.data == "off" {
		return 0
	}
	period, given := v.duration(0)
	if given && period < 24*time.Hour {
		v.fail(`%s is under a day: write how often each drive is to test itself, such as "30d", or "off"`, v.name)
	} else if given && (driver == "none" || driver == "simulated") {
		v.notice(`no self-test is started with driver = "` + driver + `"`)
	}
	return period
}

func readDriver(v value) string {
	drivers := driver.Names()
	name, ok := v.text("auto")
	switch {
	case !ok:
		return "auto"
	case !slices.Contains(drivers, name):
		remedy := "use one of " + strings.Join(drivers, ", ")
		if meant, ok := nearest(name, drivers); ok {
			remedy = `did you mean "` + meant + `"?`
		}
		v.fail("unknown driver %q: %s", name, remedy)
	}
	return name
}

func readModel(table value) spindown.Model {
	table.checkKeys()
	m := policy.DefaultModel()
	m.ActiveWatts = table.key("active_watts").number(m.ActiveWatts, maxWatts)
	m.IdleWatts = table.key("idle_watts").number(m.IdleWatts, maxWatts)
	m.StandbyWatts = table.key("standby_watts").number(m.StandbyWatts, maxWatts)
	m.SpinUpWatts = table.key("spin_up_watts").number(m.SpinUpWatts, maxWatts)
	seconds := table.key("spin_up_seconds").number(m.SpinUp.Seconds(), maxSpinUpSeconds)
	m.SpinUp = time.Duration(seconds * float64(time.Second))
	if m.StandbyWatts >= m.IdleWatts {
		culprit := table.key("standby_watts")
		if !culprit.present() {
			culprit = table.key("idle_watts")
		}
		culprit.fail("standby_watts (%g) is not below idle_watts (%g), so sleep would save nothing: take both from the disk's data sheet",
			m.StandbyWatts, m.IdleWatts)
	}
	m.Rungs = readRungs(table, m)
	return m
}

// readRungs reads the speed ladder, which is off unless a rung's watts are given.
func readRungs(table value, m spindown.Model) (rungs [2]policy.Rung) {
	above, aboveName := m.IdleWatts, "idle_watts"
	for i, rung := range []struct {
		name    string
		seconds float64
	}{{"unloaded", 1}, {"low_rpm", 5}} {
		watts, seconds := table.key(rung.name+"_watts"), table.key(rung.name+"_seconds")
		if !watts.present() {
			if seconds.present() {
				seconds.fail("%s_seconds has no effect alone: add %s_watts, or remove it", rung.name, rung.name)
			}
			continue
		}
		draw := watts.number((above+m.StandbyWatts)/2, maxWatts)
		takes := seconds.number(rung.seconds, maxSpinUpSeconds)
		if i > 0 && rungs[i-1] == (policy.Rung{}) {
			watts.fail("a disk unloads its heads before it slows: add unloaded_watts")
		} else if draw >= above || draw <= m.StandbyWatts {
			watts.fail("%s_watts (%g) must be below %s (%g) and above standby_watts (%g): take them from the disk's data sheet",
				rung.name, draw, aboveName, above, m.StandbyWatts)
		}
		rungs[i] = policy.Rung{Watts: draw, Recover: time.Duration(takes * float64(time.Second))}
		above, aboveName = draw, rung.name+"_watts"
	}
	return rungs
}

// readCommand has the driver judge a template, so that one parser defines them.
func readCommand(v value, example string, only func(command string) driver.Config) string {
	command, ok := v.text(example)
	if !ok {
		return ""
	}
	if command == "" {
		v.fail("%s is empty: write a command such as %q, or remove the key", v.name, example)
	} else if _, err := driver.NewSet(only(command)); err != nil {
		v.fail("%v", err)
	}
	return command
}

// readSchedule needs the gears and the rest of [power] in c.
func readSchedule(power value, c *Config) spindown.ScheduleConfig {
	schedule := spindown.ScheduleConfig{
		MinGear:    power.key("min_gear").count(0, 0, len(c.Gears)),
		QuietHours: power.key("quiet_hours").hours(),
		AwakeHours: power.key("awake_hours").hours(),
		Predict:    power.key("predict").flagOr(true),
		Size:       power.key("sizing").flag(),
	}

	for _, name := range []string{"min_gear", "awake_hours", "predict", "sizing", "wear_budget"} {
		if key := power.key(name); key.present() && c.Power.Driver == "none" {
			key.notice(name + ` has no effect with driver = "none"`)
		}
	}
	return schedule
}
