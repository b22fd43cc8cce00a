package config

import (
	"maps"
	"slices"
	"strings"
)

// tableKeys lists every key by the table that it belongs to.
func tableKeys() map[string][]string {
	return map[string][]string{
		"":      {"listen", "console", "hot", "gear", "scrub", "s3", "tls", "files", "metrics", "power"},
		"hot":   {"disks", "journal_size", "cache_size", "target_hit_rate", "max_age"},
		"gear":  {"data", "parity"},
		"scrub": {"period"},
		"s3":    {"signature_v2", "domains", "trusted_proxies", "access_log"},
		"tls":   {"cert", "key", "generate"},
		"files": {"mount", "smb", "webdav"},
		"power": {
			"driver", "idle_timeout", "spin_up", "io_timeout", "wear_budget", "min_gear", "quiet_hours", "awake_hours", "predict",
			"concentrate", "sizing", "cap", "cap_file", "cap_schedule", "ups", "price_per_kwh", "currency", "model", "commands",
			"short_self_test", "long_self_test",
		},
		"metrics":            {"public"},
		"power.cap_schedule": {"hours", "cap"},
		"power.ups":          {"server", "name", "cap"},
		"power.commands":     {"standby", "check"},
		"power.model": {
			"active_watts", "idle_watts", "standby_watts", "spin_up_watts", "spin_up_seconds",
			"unloaded_watts", "unloaded_seconds", "low_rpm_watts", "low_rpm_seconds",
		},
	}
}

// checkKeys reports the keys that this table should not have.
func (v *value) checkKeys() {
	known := tableKeys()[v.name]
	fields, _ := v.data.(map[string]any)
	for _, name := range slices.Sorted(maps.Keys(fields)) {
		if slices.Contains(known, name) {
			continue
		}
		remedy := "remove it, or use one of " + strings.Join(known, ", ")
		if home, ok := homeOf(name); ok {
			remedy = "it belongs " + heading(home)
		} else if meant, ok := nearest(name, known); ok {
			remedy = `did you mean "` + meant + `"?`
			v.excused = true
		}
		v.key(name).fail("unknown key %q %s: %s", name, heading(v.name), remedy)
	}
}

func homeOf(key string) (table string, ok bool) {
	tables := tableKeys()
	for _, table := range slices.Sorted(maps.Keys(tables)) {
		if slices.Contains(tables[table], key) {
			return table, true
		}
	}
	return "", false
}

// heading says where the keys of a table are written.
func heading(table string) string {
	switch table {
	case "":
		return "at the top of the file"
	case "gear", "power.cap_schedule":
		return "under [[" + table + "]]"
	}
	return "under [" + table + "]"
}

// nearest finds the word that was probably meant.
func nearest(word string, known []string) (meant string, ok bool) {
	word = strings.ToLower(word)
	best := 3
	for _, candidate := range known {
		d := editDistance(word, candidate)
		if len(word) >= 4 && strings.Contains(candidate, word) {
			d = min(d, 2)
		}
		if d < best && d < len(candidate) {
			meant, best = candidate, d
		}
	}
	return meant, meant != ""
}

// editDistance is Levenshtein's, in bytes.
func editDistance(a, b string) int {
	row := make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	for i := range len(a) {
		diagonal := row[0]
		row[0] = i + 1
		for j := range len(b) {
			if a[i] != b[j] {
				diagonal++
			}
			diagonal, row[j+1] = row[j+1], min(diagonal, row[j]+1, row[j+1]+1)
		}
	}
	return row[len(b)]
}
