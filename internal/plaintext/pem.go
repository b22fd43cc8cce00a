package plaintext

import (
	"encoding/pem"
	"fmt"
	"strings"
)

// PEM returns the blocks of text, however they are indented, without the notes around them.
// It refuses a damaged block, which encoding/pem would skip, leaving half a chain.
func PEM(text []byte) ([]byte, error) {
	var blocks, open []byte
	first := 0
	for _, line := range Lines(text) {
		begins, ends := strings.Contains(line.Text, "--BEGIN "), strings.Contains(line.Text, "--END ")
		if begins && open != nil {
			break
		}
		if open == nil {
			if !begins && !ends {
				continue
			}
			first = line.Number
		}
		if open = append(open, line.Text+"\n"...); ends {
			block, _ := pem.Decode(open)
			if block == nil {
				break
			}
			blocks, open = append(blocks, pem.EncodeToMemory(block)...), nil
		}
	}
	if open != nil {
		return nil, fmt.Errorf("line %d: the PEM block is incomplete, or has a stray character: copy it again, with BEGIN and END on lines of their own", first)
	}
	return blocks, nil
}
