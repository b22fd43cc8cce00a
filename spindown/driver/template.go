package driver

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"unicode"
)

// template is a command line, split into words before anything is put in it,
// so that no path can add an argument.
type template []string

const hdparmStandby, hdparmCheck = "hdparm -y {device}", "hdparm -C {device}"

type templates struct{ standby, check template }

// custom reports whether the commands are other than the default ones.
func (t templates) custom() bool {
	return strings.Join(t.standby, " ") != hdparmStandby || strings.Join(t.check, " ") != hdparmCheck
}

func parseTemplates(standby, check string) (t templates, err error) {
	if t.standby, err = parseTemplate(cmp.Or(standby, hdparmStandby)); err != nil {
		return t, fmt.Errorf("standby under [power.commands]: %w", err)
	}
	if t.check, err = parseTemplate(cmp.Or(check, hdparmCheck)); err != nil {
		return t, fmt.Errorf("check under [power.commands]: %w", err)
	}
	return t, nil
}

// parseTemplate splits at white space, except between single or double quotes.
func parseTemplate(text string) (template, error) {
	var (
		words  template
		word   []rune
		inWord bool
		quote  rune
	)
	for _, r := range text + " " {
		switch {
		case quote != 0 && r == quote:
			quote = 0
		case quote == 0 && (r == '"' || r == '\''):
			quote, inWord = r, true
		case quote != 0 || !unicode.IsSpace(r):
			word, inWord = append(word, r), true
		case inWord:
			words, word, inWord = append(words, string(word)), nil, false
		}
	}
	if quote != 0 {
		return nil, fmt.Errorf("%q has a quote that is not closed", text)
	}
	if len(words) == 0 || words[0] == "" {
		return nil, errors.New("no program is named: name one, or leave the key out to use hdparm")
	}
	for _, name := range regexp.MustCompile(`\$?\{\w+\}`).FindAllString(text, -1) {
		if name != "{device}" && name != "{path}" && name[0] != '$' {
			return nil, fmt.Errorf("%s means nothing: use {device} or {path}", name)
		}
	}
	return words, nil
}

func (t template) usesDevice() bool {
	return slices.ContainsFunc(t, func(word string) bool { return strings.Contains(word, "{device}") })
}

func (t template) expand(device, path string) []string {
	if strings.HasPrefix(path, "-") {
		path = "./" + path // not an option
	}
	fill := strings.NewReplacer("{device}", device, "{path}", path)
	args := make([]string, len(t))
	for i, word := range t {
		args[i] = fill.Replace(word)
	}
	return args
}
