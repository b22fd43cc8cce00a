package server

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"regexp"
	"strings"

	"torpor/internal/config"
	"torpor/internal/disk"
	"torpor/internal/ops"
	"torpor/internal/plaintext"
)

const (
	accessKeyVariable = "TORPOR_ACCESS_KEY"
	secretKeyVariable = "TORPOR_SECRET_KEY"
	// keyFile sets those two variables, a line each.
	keyFile    = ops.RootKeyFile
	maxKeyFile = 64 << 10
)

type rootKey struct {
	access, secret string
	// file keeps the key, unless it comes from the environment.
	file  string
	isNew bool
	// withheld keeps even a new secret out of the greeting.
	withheld bool
	// edited says that the secret is not simply the rest of its line in the file.
	edited bool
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
	info, err := f.Stat()
	if err != nil {
		return rootKey{}, fmt.Errorf("can't read the root key: %w: %s", err, remedy)
	}
	if info.Mode().Perm()&0o077 != 0 {
		log.Warn("other users can read the root key: chmod 600 it", "file", path)
	}
	text, err := plaintext.Read(f, maxKeyFile)
	var key rootKey
	if err == nil {
		key, err = parseKey(text)
	}
	if err != nil {
		return rootKey{}, fmt.Errorf("%s is not a root key: %w; or delete the file to have a new key made", path, err)
	}
	const name = "\n" + secretKeyVariable + "="
	lines := "\n" + string(text) + "\n"
	key.file = path
	key.edited = info.Size() != int64(len(text)) || strings.Count(lines, name) != 1 || !strings.Contains(lines, name+key.secret+"\n")
	return key, nil
}

var (
	keyLine     = regexp.MustCompile(`(?i)^(?:export\s+)?(` + accessKeyVariable + `|` + secretKeyVariable + `)\s*=(.*)$`)
	quotedValue = regexp.MustCompile(`^(?:"([^"\\]*)"|'([^']*)')(?:\s+#.*)?$`)
)

// parseKey passes over lines that set neither variable. Its errors never quote a value.
func parseKey(text []byte) (rootKey, error) {
	variables := map[string]string{}
	for _, line := range plaintext.Lines(text) {
		parts := keyLine.FindStringSubmatch(line.Text)
		if parts == nil {
			continue
		}
		name := strings.ToUpper(parts[1])
		value, err := parseKeyValue(name, parts[2])
		if earlier, set := variables[name]; err == nil && set && earlier != value {
			err = errors.New("it is set a second time: leave one")
		}
		if err != nil {
			return rootKey{}, fmt.Errorf("line %d: %s: %w", line.Number, name, err)
		}
		variables[name] = value
	}
	for _, name := range []string{accessKeyVariable, secretKeyVariable} {
		if variables[name] == "" {
			return rootKey{}, fmt.Errorf("no line gives %s a value: write %[1]s=..., and save the file as UTF-8", name)
		}
	}
	return keyFromEnvironment(func(name string) string { return variables[name] })
}

// parseKeyValue takes what follows the =.
func parseKeyValue(name, text string) (string, error) {
	if name == accessKeyVariable { // It has no spaces, so what follows one is no part of it.
		text, _, _ = strings.Cut(strings.ReplaceAll(text, "\t", " "), " #")
	}
	value := strings.TrimSpace(text)
	switch quoted := quotedValue.FindStringSubmatch(value); {
	case quoted != nil:
		value = quoted[1] + quoted[2]
	case plaintext.HasComment(text):
		return "", errors.New("a space and then #, ; or // may start a comment, or be part of the value: put the value in single quotes, and keep a comment outside them, after #")
	case strings.ContainsAny(value, `"'“”‘’`):
		return "", errors.New("it has a stray or curly quote, or a backslash within double quotes: put the whole value in straight single quotes")
	}
	return value, plaintext.CheckVisible(value)
}
