package ops

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"os/user"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"syscall"

	"torpor/internal/config"
)

// The packages install serviceUnit, which runs as serviceUser.
const (
	serviceUser = "torpor"
	serviceUnit = "/usr/lib/systemd/system/torpor.service"
)

// RootKeyFile has the root key, beside the config or on the hot disks.
const RootKeyFile = "root.key"

type account struct{ uid, gid int }

func ownerOf(info fs.FileInfo) account {
	stat := info.Sys().(*syscall.Stat_t)
	return account{int(stat.Uid), int(stat.Gid)}
}

// serviceAccount reports whether a config is the service's: it is the
// installed one, and the package has given its directory to the service's user.
func serviceAccount(configPath string) (account, bool) {
	if configPath != config.InstalledPath {
		return account{}, false
	}
	return packagedOwner(filepath.Dir(configPath), serviceUnit, serviceUser)
}

// packagedOwner wants the unit too, since anyone may have made a user of that name, and serve as root.
func packagedOwner(configDir, unit, name string) (account, bool) {
	if _, err := os.Stat(unit); err != nil {
		return account{}, false
	}
	dir, err := os.Stat(configDir)
	if err != nil {
		return account{}, false
	}
	service, err := user.Lookup(name)
	if err != nil || service.Uid != strconv.Itoa(ownerOf(dir).uid) {
		return account{}, false
	}
	gid, err := strconv.Atoi(service.Gid)
	return account{ownerOf(dir).uid, gid}, err == nil
}

// ServiceKeyFile returns where the service, which logs no secret, keeps the root key of cfg's pool.
func ServiceKeyFile(cfg *config.Config) (path string, isService bool) {
	_, isService = serviceAccount(cfg.Path)
	return filepath.Join(filepath.Dir(cfg.Path), RootKeyFile), isService
}

// RefuseRoot keeps root from serving the service's pool.
func RefuseRoot(cfg *config.Config) error {
	if _, ok := serviceAccount(cfg.Path); ok && os.Geteuid() == 0 {
		return fmt.Errorf(`the pool in %s belongs to the user %s, who could not read what root wrote to it: start it with "%s", or as that user`,
			cfg.Path, serviceUser, StartLine(cfg))
	}
	return nil
}

// AsService runs work, which writes to cfg's disks. If root asks that of the
// service's pool, the whole process is the service's user meanwhile, so that the
// service can use what is written. That user is first given the config and
// those of newDisks that are empty; if work fails, what is still empty goes back.
func AsService(cfg *config.Config, newDisks []string, work func() error) (err error) {
	service, ok := serviceAccount(cfg.Path)
	if !ok || os.Geteuid() != 0 {
		return work()
	}
	if err := os.Lchown(cfg.Path, service.uid, service.gid); err != nil {
		return err
	}
	for _, dir := range newDisks {
		former, giveErr := giveIfEmpty(dir, service)
		if giveErr != nil {
			continue // work names what is wrong with it, if anything is.
		}
		defer func() {
			if err != nil {
				_, _ = giveIfEmpty(dir, former) // One that has files by now must stay the service's.
			}
		}()
	}
	if err = service.run(work); errors.Is(err, fs.ErrPermission) {
		err = fmt.Errorf("%w.\nThe service runs as the user %s, who must own each disk's directory and be able to reach it: "+
			`see "namei -l DIR". If a directory holds other files, name an empty one inside it`, err, serviceUser)
	}
	return err
}

// giveIfEmpty spares a directory that has files: its owner could delete them.
func giveIfEmpty(path string, to account) (former account, err error) {
	dir, err := os.OpenFile(path, os.O_RDONLY|syscall.O_DIRECTORY, 0)
	if err != nil {
		return account{}, err
	}
	defer dir.Close()
	info, err := dir.Stat()
	if err != nil {
		return account{}, err
	}
	names, err := dir.Readdirnames(2)
	if err != nil && !errors.Is(err, io.EOF) {
		return account{}, err
	}
	if slices.ContainsFunc(names, func(name string) bool { return name != "lost+found" }) {
		return account{}, syscall.ENOTEMPTY
	}
	return ownerOf(info), errors.Join(dir.Chown(to.uid, to.gid), dir.Sync())
}

// run keeps root as the saved user, to return to it.
func (a account) run(work func() error) (err error) {
	groups, err := syscall.Getgroups()
	if err != nil {
		return err
	}
	uid, gid, egid := os.Getuid(), os.Getgid(), os.Getegid()
	defer func() {
		err = errors.Join(err, syscall.Setresuid(uid, 0, 0), syscall.Setresgid(gid, egid, egid), syscall.Setgroups(groups))
	}()
	if err := errors.Join(syscall.Setgroups(a.groups()), syscall.Setresgid(a.gid, a.gid, a.gid), syscall.Setresuid(a.uid, a.uid, 0)); err != nil {
		return fmt.Errorf("can't act as the user %s: %w; run this as that user", serviceUser, err)
	}
	return work()
}

// groups are the user's own, which may be what leads to a disk.
func (a account) groups() []int {
	groups := []int{a.gid}
	names, _ := (&user.User{Username: serviceUser, Gid: strconv.Itoa(a.gid)}).GroupIds()
	for _, name := range names {
		if gid, err := strconv.Atoi(name); err == nil {
			groups = append(groups, gid)
		}
	}
	return groups
}

// CommandLine returns what to type to run a command on cfg's pool. It always names
// the config, since a bare "torpor serve" may start another pool, or make a trial one.
func CommandLine(command string, cfg *config.Config) string {
	return "torpor " + command + " --config " + ShellWord(cfg.Path)
}

// StartLine returns what to type to start cfg's server.
func StartLine(cfg *config.Config) string {
	if _, ok := serviceAccount(cfg.Path); ok {
		return "sudo systemctl enable --now torpor"
	}
	return CommandLine("serve", cfg)
}

var plainWord = regexp.MustCompile(`^[A-Za-z0-9_./:-]+$`)

// ShellWord quotes s for a POSIX shell, if it needs it.
func ShellWord(s string) string {
	if plainWord.MatchString(s) {
		return s
	}
	return "'" + strings.ReplaceAll(s, "'", `'\''`) + "'"
}
