package doctor

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"unicode/utf8"

	"torpor/internal/config"
)

// torpor returns a command line for this pool. Only root and the service may read the installed pool's files.
func (e *exam) torpor(name string, paths ...string) string {
	if e.cfg.Path == config.InstalledPath {
		return "sudo " + e.withoutSudo(name, paths...)
	}
	return e.withoutSudo(name, paths...)
}

func (e *exam) withoutSudo(name string, paths ...string) string {
	return command("torpor "+name, append(paths, "--config", e.cfg.Path)...)
}

// command appends arguments to the start of a command line, each as one word.
func command(start string, arguments ...string) string {
	for _, argument := range arguments {
		start += " " + quote(argument)
	}
	return start
}

// writeLines returns a command that writes a file as root. tee is "tee", or "tee -a" to append.
func writeLines(tee, file string, lines ...string) string {
	return command(`printf '%s\n'`, lines...) + command(" | sudo "+tee, file)
}

var needsNoQuotes = regexp.MustCompile(`^[A-Za-z0-9_./:,+=@-]+$`)

// quote makes s one word of a shell. What a terminal would obey rather than show is spelt in octal.
func quote(s string) string {
	if needsNoQuotes.MatchString(s) {
		return s
	}
	if printable(s) {
		return "'" + strings.ReplaceAll(s, "'", `'\''`) + "'"
	}
	return "$'" + octal(s, `'\!`) + "'"
}

func printable(s string) bool {
	return utf8.ValidString(s) && !strings.ContainsFunc(s, func(r rune) bool { return !strconv.IsGraphic(r) })
}

// octal escapes the special bytes, and all that are not printable ASCII.
func octal(s, special string) string {
	var out strings.Builder
	for _, b := range []byte(s) {
		if b < ' ' || b > '~' || strings.IndexByte(special, b) >= 0 {
			fmt.Fprintf(&out, `\%03o`, b)
		} else {
			out.WriteByte(b)
		}
	}
	return out.String()
}
