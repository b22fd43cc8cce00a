package hotfiles

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"torpor/internal/crypt"
	"torpor/internal/disk"
	"torpor/internal/monitor/audit"
	"torpor/internal/plaintext"
)

// A use is what Torpor does with a name.
type use int

const (
	// aFile is written over.
	aFile use = iota + 1
	// aKey may be there before the pool: beside the config, or brought for a recovery. The server then goes on with it.
	aKey
	// aDirectory is emptied.
	aDirectory
)

const maxKeyFile = 64 << 10

// useOf is the one list of the names on a hot disk, beside its label. It gives 0 for a name that is the user's.
func useOf(name string) use {
	switch name {
	case "catalogue", "journal", "index", "torpor.cache", disk.ThumbnailDir, "audit":
		return aDirectory
	case disk.PendingLabelFile + disk.TempSuffix: // A kill may leave it, with nothing to show whose it is.
		return 0
	case disk.PendingLabelFile:
		return aFile
	case "root.key", "master.key", "torpor-tls.key", "torpor-ca.crt":
		return aKey
	case "epoch", "wakes", "wakes-latest", "power", "history", "alerts", "health", "server.json", "master.saved":
		return aFile
	// A name that format 1 lacks begins with "torpor.", since a pool's disks may have the owner's files under any other.
	case "torpor.checklist", "torpor.clock", "torpor.leaving", "torpor.unmounted":
		return aFile
	}
	if stem, ok := strings.CutSuffix(name, disk.TempSuffix); ok && !strings.HasSuffix(stem, disk.TempSuffix) {
		if use := useOf(stem); use == aFile || use == aKey {
			return aFile
		}
	}
	return 0
}

// isSeed knows the names that init and recover write under a pending label.
func isSeed(name string) bool {
	return slices.Contains([]string{disk.PendingLabelFile, "catalogue", "journal", "epoch", "epoch" + disk.TempSuffix, "master.key" + disk.TempSuffix}, name)
}

// CheckVacant refuses directories in which something would be lost if they became hot disks. coming has the keys
// that are to be written there, by name. It passes over a directory that has a label, which is the pool's to judge.
func CheckVacant(dirs []disk.FS, coming map[string][]byte) error {
	keys := map[string][]byte{}
	maps.Copy(keys, coming)
	var errs []error
	for _, dir := range dirs {
		if _, err := disk.ReadLabel(dir); !errors.Is(err, disk.ErrNoLabel) {
			continue
		}
		names, err := dir.List(".")
		if err != nil {
			errs = append(errs, fmt.Errorf("%w: each disk must be a directory that this user can write", err))
		}
		_, interrupted := disk.PendingLabel(dir)
		taken := slices.DeleteFunc(names, func(name string) bool { return interrupted && isSeed(name) || isHarmless(dir, name, keys) })
		if len(taken) > 0 {
			errs = append(errs, fmt.Errorf(`%s has "%s", which Torpor would overwrite or delete: move that elsewhere, or use an empty directory`,
				dir.Path(), strings.Join(taken, `", "`)))
		}
	}
	return errors.Join(errs...)
}

// CheckVacant is for directories that are to get the set's files.
func (h *Set) CheckVacant(dirs []disk.FS) error {
	coming := map[string][]byte{}
	h.mu.Lock()
	for name, f := range h.files {
		coming[name] = f.content
	}
	h.mu.Unlock()
	return CheckVacant(dirs, coming)
}

// isHarmless adds the first key of each name to keys, since the server would write that one over the others.
func isHarmless(dir disk.FS, name string, keys map[string][]byte) bool {
	switch useOf(name) {
	case aFile:
		if strings.TrimSuffix(name, disk.TempSuffix) != "torpor.unmounted" {
			return false
		}
		// The mark is empty, and comes before the label, so an interrupted join leaves it.
		content, err := disk.ReadFile(dir, name, maxKeyFile)
		return err == nil && len(content) == 0
	case aDirectory:
		// A disk that was removed keeps its audit log, which may be the only copy.
		inside, err := dir.List(name)
		return err == nil && (len(inside) == 0 || name == audit.Dir && audit.IsLog(dir))
	case aKey:
		content, err := disk.ReadFile(dir, name, maxKeyFile)
		if err != nil || !isTorpors(name, content) {
			return false
		}
		if keys[name] == nil {
			keys[name] = content
		}
		return bytes.Equal(content, keys[name])
	}
	return true
}

// isTorpors tells a key from another program's, of which many are named so.
func isTorpors(name string, content []byte) bool {
	switch name {
	case "root.key":
		return bytes.Contains(bytes.ToUpper(plaintext.Decode(content)), []byte("TORPOR_SECRET_KEY"))
	case "master.key":
		_, err := crypt.ParseMasterKey(content)
		return err == nil
	}
	return true // The name says whose it is.
}
