package server

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"strings"

	"torpor/internal/config"
	"torpor/internal/disk"
	"torpor/internal/ops"
)

const (
	accessKeyVariable = "TORPOR_ACCESS_KEY"
	secretKeyVariable = "TORPOR_SECRET_KEY"
	// keyFile sets those two variables, a line each.
	keyFile = ops.RootKeyFile
)

type rootKey struct {
	access, secret string
	// file keeps the key, unless it comes from the environment.
	file  string
	isNew bool
	// withheld keeps even a new secret out of the greeting.
	withheld bool
}

func (k rootKey) isSet() bool { return k.access != "" }

// content is the key as its file has it.
func (k rootKey) content() []byte {
	return fmt.Appendf(nil, "%s=%s\n%s=%s\n", accessKeyVariable, k.access, secretKeyVariable, k.secret)
}

// keyFromEnvironment returns a key that is not set if neither variable is.
func keyFromEnvironment(getenv func(string) string) (rootKey, error) {
	key := rootKey{access: getenv(accessKeyVariable), secret: getenv(secretKeyVariable)}
	// The access key travels in a credential scope, in a list, and as a Basic user name.
	unfit := func(r rune) bool { return r <= ' ' || r > '~' || strings.ContainsRune("/,:", r) }
	switch {
	case (key.access == "") != (key.secret == ""):
		return rootKey{}, fmt.Errorf("only one of %s and %s is set: set both, or neither to have a key made", accessKeyVariable, secretKeyVariable)
	case strings.ContainsFunc(key.access, unfit):
		return rootKey{}, fmt.Errorf("%s has a character that clients can't send: use ASCII without spaces, slashes, commas or colons", accessKeyVariable)
	case key.secret != strings.TrimSpace(key.secret):
		return rootKey{}, fmt.Errorf("%s starts or ends with a space or a line end: remove it", secretKeyVariable)
	}
	return key, nil
}

// keyFromFile returns the key kept beside the config or on a hot disk, or else
// makes one and keeps it.
func keyFromFile(cfg *config.Config, hot []disk.FS, log *slog.Logger) (rootKey, error) {
	beside := disk.Dir(filepath.Dir(cfg.Path))
	for _, dir := range append([]disk.FS{beside}, hot...) {
		if key, err := readKey(filepath.Join(dir.Path(), keyFile), log); !errors.Is(err, fs.ErrNotExist) {
			return key, err
		}
	}

	key := rootKey{access: rand.Text()[:20], secret: (rand.Text() + rand.Text())[:40], isNew: true}
	var errs []error
	keep := func(dir disk.FS) {
		if err := disk.WriteBytes(dir, keyFile, key.content()); err != nil {
			errs = append(errs, err)
		} else if key.file == "" {
			key.file = filepath.Join(dir.Path(), keyFile)
		}
	}
	if keep(beside); key.file == "" {
		// On every one, so that the key does not change when a disk dies.
		for _, dir := range hot {
			keep(dir)
		}
	}
	if key.file == "" {
		return rootKey{}, fmt.Errorf("can't keep a root key anywhere, so set %s and %s: %w", accessKeyVariable, secretKeyVariable, errors.Join(errs...))
	}
	return key, nil
}

func readKey(path string, log *slog.Logger) (rootKey, error) {
	const remedy = "let the server's user read it, or set " + accessKeyVariable + " and " + secretKeyVariable
	f, err := os.Open(path)
	if err != nil {
		return rootKey{}, fmt.Errorf("can't read the root key: %w: %s", err, remedy)
	}
	defer f.Close()
	content, err := io.ReadAll(io.LimitReader(f, 4096))
	if err != nil {
		return rootKey{}, fmt.Errorf("can't read the root key: %w: %s", err, remedy)
	}
	if info, err := f.Stat(); err == nil && info.Mode().Perm()&0o077 != 0 {
		log.Warn("other users can read the root key: chmod 600 it", "file", path)
	}

	// Not lenient about quotes or CR: the line that greet prints reads the same bytes.
	variables := map[string]string{}
	for line := range strings.SplitSeq(string(content), "\n") {
		name, value, _ := strings.Cut(line, "=")
		variables[name] = value
	}
	key, err := keyFromEnvironment(func(name string) string { return variables[name] })
	if err != nil || !key.isSet() || strings.ContainsAny(key.access+key.secret, `"'`) {
		return rootKey{}, fmt.Errorf("%s is not a root key: write the lines %s=... and %s=..., with no quotes, spaces or CRs, or delete it to have a new key made",
			path, accessKeyVariable, secretKeyVariable)
	}
	key.file = path
	return key, nil
}
