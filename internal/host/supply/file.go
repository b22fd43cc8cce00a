package supply

import (
	"errors"
	"fmt"
	"io"
	"os"
	"syscall"
)

const maxFile = 256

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
	text, err := io.ReadAll(io.LimitReader(f, maxFile+1))
	if err != nil {
		return 0, err
	}
	if len(text) > maxFile {
		return 0, fmt.Errorf(`%s is longer than %d bytes: it must hold only watts or "off"`, path, maxFile)
	}
	watts, err := ParseWatts(string(text))
	if errors.Is(err, errNoPower) && least > 0 {
		return least, nil
	}
	if err != nil {
		return 0, fmt.Errorf("%s: %w", path, err)
	}
	return watts, nil
}
