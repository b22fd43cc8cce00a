package config

import "torpor/spindown"

// readSchedule needs the gears and the rest of [power] in c.
func readSchedule(power value, c *Config) spindown.ScheduleConfig {
	schedule := spindown.ScheduleConfig{
		MinGear:    power.key("min_gear").count(0, 0, len(c.Gears)),
		QuietHours: power.key("quiet_hours").hours(),
		AwakeHours: power.key("awake_hours").hours(),
		Predict:    power.key("predict").flag(),
		// Keeping the first disks spinning helps only if the popular data is on them.
		Size: c.Power.Concentrate,
	}

	for _, name := range []string{"min_gear", "awake_hours", "predict", "wear_budget"} {
		if key := power.key(name); key.present() && c.Power.Driver == "none" {
			key.notice(name + ` has no effect with driver = "none"`)
		}
	}
	return schedule
}

func (v value) hours() spindown.Hours {
	text, _ := v.text("23:00-07:00")
	hours, err := spindown.ParseHours(text)
	if err != nil {
		v.fail("%s: %v", v.name, err)
	}
	return hours
}
