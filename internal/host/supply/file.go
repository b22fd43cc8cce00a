package supply

import (
	"errors"
	"fmt"
	"os"
	"strings"
	"syscall"

	"torpor/internal/plaintext"
)

const maxFile = 4096

// readFile returns the cap that a file holds. A meter that has no power to spare
// reports zero or less, which asks for the least cap and not for none.
func readFile(path string, least float64) (float64, error) {
	// Without O_NONBLOCK, opening a named pipe would wait for a writer.
	f, err := os.OpenFile(path, os.O_RDONLY|syscall.O_NONBLOCK, 0)
	if err != nil {
		return 0, fmt.Errorf(`%w: cap_file must name a file that holds watts or "off"`, err)
	}
	defer f.Close()
	if info, err := f.Stat(); err != nil || !info.Mode().IsRegular() {
		return 0, fmt.Errorf(`%s is not a regular file: cap_file must name one that holds watts or "off"`, path)
	}
	text, err := plaintext.Read(f, maxFile)
	if err != nil {
		return 0, fmt.Errorf(`%s: %w: it must hold only watts or "off"`, path, err)
	}
	lines := plaintext.Lines(text)
	if len(lines) == 0 {
		return 0, fmt.Errorf(`%s is empty, which is not a power cap: write watts or "off"`, path)
	} else if len(lines) > 1 {
		return 0, fmt.Errorf(`%s: lines %d and %d could each be the cap: leave one, and start any comment with "# "`, path, lines[0].Number, lines[1].Number)
	}
	value, _, _ := strings.Cut(lines[0].Text, "#")
	watts, err := ParseWatts(strings.Trim(value, "\"' \t"))
	if errors.Is(err, errNoPower) && least > 0 {
		return least, nil
	}
	if err != nil {
		return 0, fmt.Errorf("%s: line %d: %w", path, lines[0].Number, err)
	}
	return watts, nil
}
