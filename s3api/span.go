package s3api

import (
	"errors"
	"fmt"
	"strconv"
	"strings"

	"torpor/s3api/internal/s3err"
)

// span is a run of an object's bytes.
type span struct{ offset, length int64 }

func (s span) contentRange(size int64) string {
	return fmt.Sprintf("bytes %d-%d/%d", s.offset, s.offset+s.length-1, size)
}

// parseBounds reads "bytes=FIRST-LAST", giving -1 for a bound that is left out.
func parseBounds(text string) (first, last int64, ok bool) {
	text, isBytes := strings.CutPrefix(text, "bytes=")
	from, to, hasDash := strings.Cut(text, "-")
	first, firstOK := parseBound(from)
	last, lastOK := parseBound(to)
	return first, last, isBytes && hasDash && firstOK && lastOK && max(first, last) >= 0 && (last < 0 || first <= last)
}

func parseBound(text string) (int64, bool) {
	if text == "" {
		return -1, true
	}
	// ParseUint stops at an overflow, and would miss what follows it.
	if strings.Trim(text, "0123456789") != "" {
		return 0, false
	}
	n, err := strconv.ParseUint(text, 10, 63)
	// A number too great to hold comes back as the greatest, which lies past any object's end just as well.
	return int64(n), err == nil || errors.Is(err, strconv.ErrRange)
}

// parseRange applies a Range header to an object. Like Amazon, it answers a malformed one, or a list, with the whole object.
func parseRange(text string, size int64) (s span, partial bool, err error) {
	first, last, ok := parseBounds(text)
	switch {
	case !ok, first < 0 && last > 0 && size == 0:
		return span{0, size}, false, nil
	case first < 0:
		first, last = max(size-last, 0), size-1
	case last < 0 || last >= size:
		last = size - 1
	}
	if first >= size {
		return span{}, false, s3err.InvalidRange.With("The range lies outside the object, which has %d bytes.", size)
	}
	return span{first, last - first + 1}, true, nil
}
