package port

import "bytes"

// expectFilter blanks, as a request's headers go by, an Expect header that asks
// for something other than 100-continue. Amazon ignores such a header, but
// net/http answers 417 before any handler runs, and has no hook. The two
// *_create_bad_expect_mismatch tests of ceph/s3-tests send "Expect: 200" and want success.
type expectFilter struct {
	state expectState
	// column counts the bytes of the line so far, without carriage returns, until the line is passed.
	column int
}

type expectState int

const (
	inName expectState = iota
	beforeValue
	blanking
	passing
	pastHeaders
)

func (f *expectFilter) apply(p []byte) {
	const name = "expect:"
	for i := 0; i < len(p) && f.state != pastHeaders; i++ {
		if f.state == passing {
			end := bytes.IndexByte(p[i:], '\n')
			if end < 0 {
				return
			}
			i += end
		}
		switch c := p[i]; {
		case c == '\r':
			continue
		case c == '\n' && f.column == 0:
			f.state = pastHeaders
		case c == '\n':
			*f = expectFilter{}
			continue
		case f.state == inName && c|0x20 != name[f.column]:
			f.state = passing
		case f.state == inName && f.column == len(name)-1:
			f.state = beforeValue
		case f.state == beforeValue && c == '1':
			f.state = passing
		case f.state == blanking, f.state == beforeValue && c != ' ' && c != '\t':
			f.state, p[i] = blanking, ' '
		}
		f.column++
	}
}
