package browse

import (
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/cases"
	"golang.org/x/text/unicode/norm"
)

// A speller gives names one spelling, whatever their case, accents, width or Unicode form. The library takes
// microseconds for a name, and a search has one second for a million, so it is asked once for each character.
type speller struct {
	known map[rune]*[256]spelling
	// page is the part of known that was used last, which has the characters from 256 times its number.
	page   *[256]spelling
	number rune
}

type spelling struct {
	text string
	// beginsWithMark and endsWithMark tell where combining marks meet, whose order differs between forms.
	isSet, beginsWithMark, endsWithMark bool
}

func (s *speller) append(to, name []byte) []byte {
	start, afterMark, unordered := len(to), false, false
	for i := 0; i < len(name); {
		if c := name[i]; c < utf8.RuneSelf {
			if 'A' <= c && c <= 'Z' {
				c += 'a' - 'A'
			}
			to, afterMark, i = append(to, c), false, i+1
			continue
		}
		r, size := utf8.DecodeRune(name[i:])
		if sp := s.spell(r); sp.text != "" {
			to, unordered, afterMark = append(to, sp.text...), unordered || afterMark && sp.beginsWithMark, sp.endsWithMark
		}
		i += size
	}
	if unordered {
		return append(to[:start], norm.NFKD.Bytes(to[start:])...)
	}
	return to
}

func (s *speller) spell(r rune) *spelling {
	if s.page == nil || s.number != r>>8 {
		if s.known == nil {
			s.known = map[rune]*[256]spelling{}
		}
		if s.number, s.page = r>>8, s.known[r>>8]; s.page == nil {
			s.page = new([256]spelling)
			s.known[s.number] = s.page
		}
	}
	sp := &s.page[r&0xff]
	if !sp.isSet {
		text := asTyped.Replace(strings.Map(dropMinor, norm.NFKD.String(cases.Fold().String(norm.NFKD.String(string(r))))))
		first, _ := utf8.DecodeRuneInString(text)
		last, _ := utf8.DecodeLastRuneInString(text)
		*sp = spelling{text, true, isMark(first), isMark(last)}
	}
	return sp
}

// asTyped has what Unicode does not take apart: the Turkish ı, whose capital is I; letters with a stroke, and joined
// ones; and the quotes and dashes that a phone puts in by itself.
var asTyped = strings.NewReplacer(
	"ı", "i", "ø", "o", "ł", "l", "đ", "d", "ð", "d", "ħ", "h", "æ", "ae", "œ", "oe",
	"‘", "'", "’", "'", "ʼ", "'", "“", `"`, "”", `"`, "„", `"`, "‐", "-", "–", "-", "—", "-",
)

// dropMinor drops invisible characters, and the block of Combining Diacritical Marks. Other scripts' marks make other letters.
func dropMinor(r rune) rune {
	if 0x300 <= r && r <= 0x36f || unicode.In(r, unicode.Cf, unicode.Variation_Selector) {
		return -1
	}
	return r
}

func isMark(r rune) bool { return norm.NFD.PropertiesString(string(r)).CCC() != 0 }
