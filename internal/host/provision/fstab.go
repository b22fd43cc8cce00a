package provision

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"

	"torpor/internal/disk"
)

// An entry is a line of fstab(5).
type entry struct{ Source, Target, Options string }

func (h Host) entries(ctx context.Context) ([]entry, error) {
	if _, err := os.Stat(h.fstab()); errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	var answer struct{ Filesystems []entry }
	err := ask(ctx, &answer, "findmnt", "--fstab", "--tab-file", h.fstab(), "--output=SOURCE,TARGET,OPTIONS")
	if silent := new(exec.ExitError); errors.As(err, &silent) && silent.ExitCode() == 1 {
		err = nil // So findmnt says that there is no entry.
	}
	return answer.Filesystems, err
}

func (e entry) names(c Content) bool {
	switch tag, value, _ := strings.Cut(e.Source, "="); tag {
	case "UUID":
		return c.UUID != "" && strings.EqualFold(strings.Trim(value, `"`), c.UUID)
	case "LABEL":
		return c.Label != "" && strings.Trim(value, `"`) == c.Label
	case "PARTUUID", "PARTLABEL":
		e.Source = "/dev/disk/by-" + strings.ToLower(tag) + "/" + strings.Trim(value, `"`)
	}
	// A line for /dev/sdb was written for whichever drive had that name then.
	if !strings.HasPrefix(e.Source, "/dev/disk/") {
		return e.Source == c.Node && e.Target == c.MountPoint
	}
	node, _ := filepath.EvalSymlinks(e.Source)
	return node == c.Node
}

func escape(field string) string {
	return strings.NewReplacer(" ", `\040`, "\t", `\011`, "\n", `\012`, `\`, `\134`).Replace(field)
}

// record adds a line to fstab.
func (h Host) record(e entry, fsType string) error {
	return h.editFstab(func(lines []string) []string {
		return append(lines, fmt.Sprintf("%s %s %s %s 0 2\n", escape(e.Source), escape(e.Target), fsType, e.Options))
	})
}

// forget takes out the line that record wrote.
func (h Host) forget(c Content) error {
	return h.editFstab(func(lines []string) []string {
		return slices.DeleteFunc(lines, func(line string) bool { return strings.HasPrefix(line, "UUID="+c.UUID+" ") })
	})
}

// retire comments out the lines for what is about to be erased: one without nofail would stop the next boot.
func (h Host) retire(ctx context.Context, contents []Content) error {
	entries, err := h.entries(ctx)
	entries = slices.DeleteFunc(entries, func(e entry) bool {
		// What is mounted is another drive's, with the same label.
		return isMountPoint(e.Target) || !slices.ContainsFunc(contents, func(c Content) bool { return e.names(c) || e.Source == c.Node })
	})
	if err != nil || len(entries) == 0 {
		return err
	}
	defer h.tellSystemd(ctx)
	return h.editFstab(func(lines []string) []string {
		for i, line := range lines {
			fields := strings.Fields(line)
			if len(fields) > 1 && slices.ContainsFunc(entries, func(e entry) bool {
				return strings.ReplaceAll(fields[0], `"`, "") == escape(strings.ReplaceAll(e.Source, `"`, "")) && fields[1] == escape(e.Target)
			}) {
				lines[i] = "# Erased by Torpor: " + line
			}
		}
		return lines
	})
}

// editFstab changes the file all at once, and durably. Each line has its newline.
func (h Host) editFstab(edit func(lines []string) []string) error {
	path, mode := h.fstab(), fs.FileMode(0o644)
	if target, err := filepath.EvalSymlinks(path); err == nil {
		path = target
	}
	text, err := os.ReadFile(path)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	if info, err := os.Stat(path); err == nil {
		mode = info.Mode().Perm()
	}
	if len(text) > 0 && text[len(text)-1] != '\n' {
		text = append(text, '\n')
	}
	return disk.WriteFile(disk.Dir(filepath.Dir(path)), filepath.Base(path), func(w io.Writer) error {
		_, err := io.WriteString(w, strings.Join(edit(slices.Collect(strings.Lines(string(text)))), ""))
		return errors.Join(err, os.Chmod(path+disk.TempSuffix, mode))
	})
}

// tellSystemd may fail: systemd then reads fstab at the next boot.
func (h Host) tellSystemd(ctx context.Context) {
	if _, err := os.Stat("/run/systemd/system"); err == nil && h.fstab() == systemFstab {
		_, _ = run(ctx, "systemctl", "daemon-reload")
	}
}
