package simulate

import (
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"
)

var (
	withPoint = regexp.MustCompile(`^\+?(\d*|[1-9]\d{0,2}([,'’\pZ]\d{3})+)(\.\d*)?([eE][-+]?\d+)?$`)
	withComma = regexp.MustCompile(`^\+?(\d*|[1-9]\d{0,2}([.'’\pZ]\d{3})+)(,\d*)?([eE][-+]?\d+)?$`)
)

// notation reads a table's numbers. Whether 1.234 is about one or about a
// thousand depends on the decimal mark, which only the other numbers can show.
type notation struct {
	mark rune // 0 until a number shows it
	// doubt is about the first number that was read with a point before any showed the mark.
	doubt error
}

// read returns NaN for what is no number. Only a fractional column is presumed to have a decimal point.
func (n *notation) read(name, text string, line int, fractional bool) (float64, error) {
	if whole, err := strconv.ParseUint(text, 10, 63); err == nil {
		return float64(whole), nil
	}
	point, comma := withPoint.MatchString(text), withComma.MatchString(text)
	mark := n.mark
	switch {
	case !point && !comma:
		return math.NaN(), nil
	case point != comma:
		if mark = '.'; comma {
			mark = ','
		}
		if n.mark != 0 && n.mark != mark {
			return 0, fmt.Errorf("%s is %.40q, but earlier numbers have %q as their decimal mark: use one, and no marks between thousands", name, text, n.mark)
		}
		n.mark = mark
	case mark == 0 && strings.ContainsAny(text, ".,"):
		const unclear = "%s is %.40q, where the mark may part thousands or decimals: write 1234 or 1.2340"
		if mark = '.'; !fractional || strings.Contains(text, ",") {
			return 0, fmt.Errorf(unclear, name, text)
		}
		if n.doubt == nil {
			n.doubt = fmt.Errorf("line %d: "+unclear, line, name, text)
		}
	}
	value, err := strconv.ParseFloat(strings.Map(func(r rune) rune {
		if r == mark {
			return '.'
		} else if strings.ContainsRune("0123456789eE+-", r) {
			return r
		}
		return -1
	}, text), 64)
	if err != nil {
		return math.NaN(), nil // The caller says what the column takes.
	}
	return value, nil
}

// check returns the doubt if the table turned out to have decimal commas, or may have, as most with semicolons do.
func (n *notation) check(separator rune) error {
	if n.mark == ',' || n.mark == 0 && separator == ';' {
		return n.doubt
	}
	return nil
}

func isByteCount(n float64) bool { return n >= 0 && n <= maxSize && n == math.Trunc(n) }
