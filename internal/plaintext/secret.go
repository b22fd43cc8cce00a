package plaintext

import (
	"errors"
	"fmt"
	"regexp"
	"strings"
	"unicode"
	"unicode/utf8"
)

var (
	trailingComment = regexp.MustCompile(`[\s\pZ](#|;|//)`)
	quoted          = regexp.MustCompile(`^(".*"|'.*'|“.*”)$`)
	assignment      = regexp.MustCompile(`(?i)^(export\s+)?\w*secret_(access_)?key\s*=`)
)

// Secret returns the one line of text that is not a comment. It refuses a line that
// could be read in two ways. Its errors never quote the text.
func Secret(text []byte) (string, error) {
	const otherwise = "or, if the secret is really so, give it at a prompt, in a variable or in the console"
	lines := Lines(text)
	if len(lines) == 0 {
		return "", errors.New("it is empty, or has only comments: put the secret in it, on one line")
	}
	line := lines[0]
	err := CheckVisible(line.Text)
	switch {
	case err != nil:
	case len(lines) > 1:
		err = fmt.Errorf(`line %d could be the secret too: leave one line, and start any comment with "# "`, lines[1].Number)
	case quoted.MatchString(line.Text):
		err = errors.New("the quotes may or may not be part of the secret: remove them " + otherwise)
	case HasComment(line.Text):
		err = errors.New("a space and then #, ; or // may start a comment, or be part of the secret: give the comment a line of its own " + otherwise)
	case assignment.MatchString(line.Text):
		err = errors.New("it sets a variable: leave only what follows the =")
	}
	if err != nil {
		return "", fmt.Errorf("line %d: %w", line.Number, err)
	}
	return line.Text, nil
}

// HasComment reports whether what looks like a comment follows a value.
func HasComment(value string) bool { return trailingComment.MatchString(value) }

// CheckVisible refuses a secret that differs from what an editor shows of it.
func CheckVisible(secret string) error {
	switch {
	case !utf8.ValidString(secret) || strings.ContainsRune(secret, 0):
		return errors.New("it is not UTF-8: save the file as UTF-8")
	case strings.ContainsFunc(secret, unicode.IsControl) || strings.ContainsAny(secret, "\u200b\u2060\uFEFF"):
		return errors.New("it has a tab or an invisible character: retype it")
	}
	return nil
}
