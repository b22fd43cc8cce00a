package drive

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"path/filepath"
)

func (n node) AllowRestart() error { return allowRestart("/sys", n.device) }
func (n node) Restarts() bool      { return restarts("/sys", n.device) }

// restartFlag returns the kernel's flag, which lasts until the disk is detached.
func restartFlag(sys, device string) (string, error) {
	dir := filepath.Join(sys, "block", filepath.Base(device), "device/scsi_disk")
	entries, _ := os.ReadDir(dir)
	if len(entries) != 1 {
		return "", fmt.Errorf("%s does not list the disk: is /sys mounted?", dir)
	}
	return filepath.Join(dir, entries[0].Name(), "allow_restart"), nil
}

func restarts(sys, device string) bool {
	flag, err := restartFlag(sys, device)
	if err != nil {
		return false
	}
	value, _ := os.ReadFile(flag)
	return string(bytes.TrimSpace(value)) == "1"
}

func allowRestart(sys, device string) error {
	flag, err := restartFlag(sys, device)
	if err != nil || restarts(sys, device) {
		return err
	}
	f, err := os.OpenFile(flag, os.O_WRONLY, 0)
	if err == nil {
		_, err = f.WriteString("1")
		err = errors.Join(err, f.Close())
	}
	if err != nil {
		return fmt.Errorf("%w: write 1 to that file as root, at each boot", err)
	}
	return nil
}
