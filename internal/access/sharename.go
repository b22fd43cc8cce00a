package access

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode"
	"unicode/utf16"
	"unicode/utf8"

	"golang.org/x/text/cases"
	"golang.org/x/text/unicode/norm"
)

const (
	// maxShareName is Windows' limit, in its units of 16 bits.
	maxShareName = 80
	// maxShareNameBytes leaves the name room in one record of an announcement by DNS.
	maxShareNameBytes = 200
	// notInShareName would end a section of smb.conf, or can't be in a path on Windows.
	notInShareName = `/\[]:*?"<>|`
)

// sambaNames mean something else to Samba or its clients. They are folded.
var sambaNames = []string{"global", "globals", "homes", "printers", "ipc$", "admin$", "print$"}

// FoldShareName is the same for names that a person or Samba would take for one: it ignores case, Unicode form and spaces.
func FoldShareName(name string) string {
	return strings.Join(strings.Fields(norm.NFKC.String(cases.Fold().String(norm.NFKC.String(name)))), "")
}

// CheckShareName says why a name can't be a share's. One that passes is mere text in smb.conf, which has no escapes.
func CheckShareName(name string) error {
	switch bad := unfitAt(name); {
	case FoldShareName(name) == "":
		return errors.New("it is empty")
	case !utf8.ValidString(name):
		return errors.New("it is not UTF-8")
	case isTooLong(name):
		return fmt.Errorf("it has over %d characters or %d bytes", maxShareName, maxShareNameBytes)
	case bad >= 0 && name[bad] == '%':
		return errors.New(`Samba would expand the "%", unless a space follows it`)
	case bad >= 0:
		r, _ := utf8.DecodeRuneInString(name[bad:])
		return fmt.Errorf("Windows or Samba can't take the character %q", r)
	case name != strings.TrimSpace(name) || strings.Contains(name, "  ") || strings.HasSuffix(name, "."):
		return errors.New("Windows or Samba would drop a space at either end, a second space or a final dot")
	case slices.Contains(sambaNames, FoldShareName(name)):
		return errors.New("it means something else to Samba")
	}
	return nil
}

// FitShareName returns the name nearest to text that CheckShareName passes, and that ends in suffix.
func FitShareName(text, suffix string) string {
	name := strings.NewReplacer("[", "(", "]", ")").Replace(norm.NFC.String(strings.ToValidUTF8(text, "_")))
	for bad := unfitAt(name); bad >= 0; bad = unfitAt(name) {
		_, size := utf8.DecodeRuneInString(name[bad:])
		name = name[:bad] + "_" + name[bad+size:]
	}
	for strings.Contains(name, "  ") {
		name = strings.ReplaceAll(name, "  ", " ")
	}
	for name = strings.TrimSpace(name); isTooLong(name + suffix); {
		_, size := utf8.DecodeLastRuneInString(name)
		name = name[:len(name)-size]
	}
	name = cmp.Or(strings.TrimRightFunc(name, func(r rune) bool { return r == '.' || unicode.IsSpace(r) }), "_") + suffix
	if slices.Contains(sambaNames, FoldShareName(name)) {
		return strings.Join(strings.Fields(name), " ") + " share"
	}
	return name
}

func isTooLong(name string) bool {
	return len(name) > maxShareNameBytes || len(utf16.Encode([]rune(name))) > maxShareName
}

// unfitAt returns where the first character is that no share's name may have there, or -1.
func unfitAt(name string) int {
	for i, r := range name {
		expands := r == '%' && i+1 < len(name) && name[i+1] != ' '
		if expands || strings.ContainsRune(notInShareName, r) || unicode.In(r, unicode.Cc, unicode.Zl, unicode.Zp, unicode.Bidi_Control) {
			return i
		}
	}
	return -1
}
