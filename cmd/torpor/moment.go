package main

import (
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"
)

var (
	agoPattern     = regexp.MustCompile(`^(\d{1,5}) ?(s|sec|second|min|minute|h|hour|d|day|w|week)s? ago$`)
	dayFirstOrNot  = regexp.MustCompile(`^\d{1,2}[/.-]\d{1,2}[/.-]\d+`)
	zonePattern    = regexp.MustCompile(`^(.*\d:\d\d(?:\.\d+)?(?: ?[aApP][mM]\b)?|.*\d ?[aApP][mM]\b) ?([zZ]|[+-]\d\d(?::?\d\d)?|[A-Za-z]{3,5}|[A-Za-z]+/[\w/+-]+)$`)
	errMomentsForm = errors.New(`write it like "2026-12-30 18:00", "yesterday 18:00" or "3 hours ago", with a zone such as UTC, +01:00 or Europe/Berlin if it is not this machine's`)
)

// parseMoment reads a time in the past. It is in the zone of now, unless it names another.
func parseMoment(text string, now time.Time) (time.Time, error) {
	t, err := readMoment(strings.Join(strings.Fields(strings.ReplaceAll(text, ",", " ")), " "), now)
	if err == nil && t.After(now) {
		err = fmt.Errorf(`that is in the future, since it is %s: check the zone, or write "now"`, now.Format(momentLayout))
	}
	if err == nil && t.Unix() < 0 {
		err = errors.New("that is before 1970: check the year")
	}
	return t.In(now.Location()), err
}

const momentLayout = "2006-01-02 15:04:05 -07:00"

func readMoment(text string, now time.Time) (time.Time, error) {
	if strings.EqualFold(text, "now") {
		return now, nil
	}
	if m := agoPattern.FindStringSubmatch(strings.ToLower(text)); m != nil {
		n, _ := strconv.ParseInt(m[1], 10, 64) // They are digits.
		seconds := map[byte]int64{'s': 1, 'm': 60, 'h': 3600, 'd': 86400, 'w': 7 * 86400}[m[2][0]]
		return time.Unix(now.Unix()-n*seconds, 0), nil
	}
	if t, err := time.Parse("2006-01-02_15.04.05", text); err == nil { // A snapshot's name is in UTC.
		return t, nil
	}
	if dayFirstOrNot.MatchString(text) {
		return now, errors.New("that is ambiguous, since countries differ in the order of day and month: write the date like 2026-12-30")
	}
	zone, abbreviation := now.Location(), ""
	if m := zonePattern.FindStringSubmatch(text); m != nil {
		var err error
		if zone, abbreviation, err = readZone(m[2], zone); err != nil {
			return now, err
		}
		text = m[1]
	}
	wall, ok := readWallClock(strings.ToUpper(text), now.In(zone))
	if !ok {
		return now, fmt.Errorf("that is no time: %w", errMomentsForm)
	}
	return placeInZone(wall, zone, abbreviation)
}

// readZone leaves an abbreviation to be checked against the local zone, since several zones may share one.
func readZone(name string, local *time.Location) (zone *time.Location, abbreviation string, err error) {
	switch upper := strings.ToUpper(name); {
	case upper == "Z" || upper == "UTC" || upper == "GMT":
		return time.UTC, "", nil
	case name[0] == '+' || name[0] == '-':
		t, err := time.Parse("-0700", (strings.ReplaceAll(name, ":", "") + "00")[:5])
		_, offset := t.Zone()
		return time.FixedZone(name, offset), "", err
	case strings.Contains(name, "/"):
		if zone, err = time.LoadLocation(name); err != nil {
			err = fmt.Errorf("this machine knows no zone %s: give an offset such as +01:00", name)
		}
		return zone, "", err
	default:
		return local, upper, nil
	}
}

// readWallClock returns what a clock showed, as if in UTC. A date alone is the start of that day.
func readWallClock(text string, now time.Time) (time.Time, bool) {
	text = strings.NewReplacer("TODAY", now.Format(time.DateOnly), "YESTERDAY", now.AddDate(0, 0, -1).Format(time.DateOnly),
		" AT ", " ", " AM", "AM", " PM", "PM").Replace(text)
	for _, clock := range []string{"15:04", "15:04:05", "3PM", "3:04PM", "3:04:05PM"} {
		if t, err := time.Parse(time.DateOnly+" "+clock, now.Format(time.DateOnly)+" "+text); err == nil {
			return t, true
		}
		for _, date := range []string{"2006-1-2", "2006/1/2", "2 Jan 2006", "2 January 2006", "Jan 2 2006", "January 2 2006"} {
			for _, layout := range []string{date, date + " " + clock, date + "T" + clock} {
				if t, err := time.Parse(layout, text); err == nil {
					return t, true
				}
			}
		}
	}
	return time.Time{}, false
}

// placeInZone fails for a time that the zone's clocks showed twice or never, where time.Date would pick one.
func placeInZone(wall time.Time, zone *time.Location, abbreviation string) (time.Time, error) {
	var found []time.Time
	for _, near := range []time.Time{wall.AddDate(0, 0, -1), wall.AddDate(0, 0, 1)} {
		_, offset := near.In(zone).Zone()
		t := wall.Add(-time.Duration(offset) * time.Second).In(zone)
		if name, actual := t.Zone(); actual == offset && (abbreviation == "" || abbreviation == name) && (found == nil || !found[0].Equal(t)) {
			found = append(found, t)
		}
	}
	switch {
	case len(found) == 1:
		return found[0], nil
	case len(found) == 2:
		return wall, fmt.Errorf("that is ambiguous, since the clocks went back and showed it twice: add %s for the first, or %s", found[0].Format("-07:00"), found[1].Format("-07:00"))
	case abbreviation != "":
		return wall, fmt.Errorf("%s is ambiguous, since it was not this machine's zone then, and zones share such names: give an offset such as +01:00, or a name such as Europe/Berlin", abbreviation)
	}
	return wall, errors.New("the clocks went forward and skipped that time: give one before or after")
}
