package pages

import (
	"regexp"
	"strings"
)

// verbAdvice matches a quoted command whose work a page can do, and the word that asks to run it.
var verbAdvice = regexp.MustCompile(`(run )?"torpor (disk replace|disk add|disk remove|scrub|compact|wakes)( [^"]*)?"`)

var verbButtons = map[string]string{
	"disk replace": "“Replace” on the Disks page", "disk add": "“Add a disk” on the Disks page", "disk remove": "“Remove” on the Disks page",
	"scrub": "“Scrub now” on the Disks page", "compact": "“Compact now” on the Disks page", "wakes": "the Wakes page",
}

// buttons makes the server's advice, which is worded for its log and for a terminal, name the console's buttons.
func buttons(advice string) string {
	return verbAdvice.ReplaceAllStringFunc(advice, func(command string) string {
		match := verbAdvice.FindStringSubmatch(command)
		return strings.Replace(match[1], "run", "use", 1) + verbButtons[match[2]]
	})
}
