package provision

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"runtime"
	"strings"
	"syscall"
)

// run returns a program's output. Its error carries the program's own words.
func run(ctx context.Context, program string, args ...string) ([]byte, error) {
	path, err := exec.LookPath(program)
	if err != nil {
		// After "su", root's PATH lacks these.
		usr, _ := exec.LookPath("/usr/sbin/" + program)
		top, _ := exec.LookPath("/sbin/" + program)
		if path = cmp.Or(usr, top); path == "" {
			return nil, fmt.Errorf("%w: install util-linux, mount and e2fsprogs", err)
		}
	}
	var complaint bytes.Buffer
	cmd := exec.CommandContext(ctx, path, args...)
	cmd.Stderr, cmd.Env = &complaint, append(os.Environ(), "LC_ALL=C.UTF-8")
	// A mkfs that outlived its caller would go on without the drive's lock. The signal comes when the thread ends.
	cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	out, err := cmd.Output()
	switch words := strings.Join(strings.Fields(complaint.String()), " "); {
	case err == nil:
	case ctx.Err() != nil:
		err = context.Cause(ctx)
	case words != "":
		err = fmt.Errorf("%s failed: %s", program, words)
	default:
		err = fmt.Errorf("%s failed: %w", program, err)
	}
	return out, err
}

// ask decodes the JSON of one of util-linux's programs, which may print nothing for an empty list.
func ask(ctx context.Context, answer any, program string, args ...string) error {
	out, err := run(ctx, program, append([]string{"--json"}, args...)...)
	if err != nil || len(bytes.TrimSpace(out)) == 0 {
		return err
	}
	if err := json.Unmarshal(out, answer); err != nil {
		return fmt.Errorf("reading the answer of %s: %w", program, err)
	}
	return nil
}
