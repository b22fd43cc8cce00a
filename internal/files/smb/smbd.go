package smb

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"reflect"
	"regexp"
	"strconv"
	"strings"
	"syscall"
	"time"
)

const (
	startTimeout = time.Minute
	toolTimeout  = 30 * time.Second
	installHint  = `run "apt install samba samba-vfs-modules", or remove smb from [files]`
)

// Installed returns an error that says what to install, if Samba lacks a part that Torpor uses.
func Installed() error {
	for _, name := range []string{"smbd", "smbcontrol", "smbstatus"} {
		if _, err := findProgram(name); err != nil {
			return fmt.Errorf("SMB needs Samba, whose %s is not installed: %s", name, installHint)
		}
	}
	smbd, _ := findProgram("smbd")
	build, err := exec.Command(smbd, "--build-options", "--configfile=/dev/null").Output()
	if err != nil {
		return fmt.Errorf("%s does not run: %w: %s", smbd, err, installHint)
	}
	dir := regexp.MustCompile(`MODULESDIR: (.*)`).FindSubmatch(build)
	if dir == nil {
		return fmt.Errorf("%s does not say where its modules are: %s", smbd, installHint)
	}
	for _, module := range []string{"catia", "fruit", "streams_xattr", "shadow_copy2", "glusterfs_fuse"} {
		if _, err := os.Stat(filepath.Join(string(dir[1]), "vfs", module+".so")); err != nil {
			return fmt.Errorf("SMB needs Samba's module %s: %w: %s", module, err, installHint)
		}
	}
	return nil
}

// systemDirs are searched after the PATH, which for an ordinary user lacks the daemons.
var systemDirs = []string{"/usr/local/sbin", "/usr/local/bin", "/usr/sbin", "/usr/bin"}

func findProgram(name string) (path string, err error) {
	if path, err = exec.LookPath(name); err == nil {
		return path, nil
	}
	for _, dir := range systemDirs {
		if path, err = exec.LookPath(filepath.Join(dir, name)); err == nil {
			break
		}
	}
	return path, err
}

func command(ctx context.Context, name string, args ...string) *exec.Cmd {
	path, err := findProgram(name)
	cmd := exec.CommandContext(ctx, path, args...)
	cmd.Err, cmd.Dir, cmd.Env = err, "/", []string{"PATH=/usr/sbin:/usr/bin:/sbin:/bin"}
	return cmd
}

// smbd is one run of Samba. It is the first process of a PID namespace, so the kernel ends all its sessions and helpers
// with it, and it ends with its sandbox's thread. So not even kill -9 of Torpor leaves one behind.
type smbd struct {
	box  *sandbox
	kill context.CancelFunc
	// serving is what Samba was last told.
	serving state
	// guesses has the wrong passwords that Samba reports. While it is full, Samba waits.
	guesses chan guess
	// exited is closed when no process of it is left, and then err says why.
	exited chan struct{}
	err    error
}

// startSmbd returns once Samba listens.
func startSmbd(mount string, first state, log *slog.Logger) (_ *smbd, err error) {
	box, err := newSandbox(mount)
	if err != nil {
		return nil, err
	}
	ctx, kill := context.WithCancel(context.Background())
	s := &smbd{box: box, kill: kill, serving: first, guesses: make(chan guess, 64), exited: make(chan struct{})}
	cmd := command(ctx, "smbd", "--foreground", "--no-process-group", "--debug-stdout", "--configfile="+configFile, "--log-basename="+stateDir)
	cmd.SysProcAttr = &syscall.SysProcAttr{Cloneflags: syscall.CLONE_NEWPID, Setsid: true, Pdeathsig: syscall.SIGKILL}
	var output io.Reader
	err = box.do(func() error {
		// The kernel forgets Pdeathsig if smbd changes its user, but smbd also exits at the end of this pipe.
		_, err := cmd.StdinPipe()
		if err == nil {
			output, err = cmd.StdoutPipe()
		}
		if err = errors.Join(err, first.write()); err != nil {
			return err
		}
		cmd.Stderr = cmd.Stdout
		return cmd.Start()
	})
	if err != nil {
		kill()
		box.close()
		return nil, fmt.Errorf("starting Samba: %w", err)
	}
	go func() {
		last := s.relay(ctx, output, log)
		s.err = fmt.Errorf("smbd ended (%w) after saying %q", cmd.Wait(), last)
		close(s.exited)
	}()
	joinErr := box.do(func() error { return joinProcesses(cmd.Process.Pid) })
	if err = s.awaitPort(); err == nil {
		err = joinErr
	}
	if err != nil {
		s.close()
		return nil, fmt.Errorf("starting Samba on %s: %w", first.address, err)
	}
	return s, nil
}

// noise has the other failed logins, since Windows always tries its own user's name first.
var noise = regexp.MustCompile(`^$|"type": "Authentication"|"` + folderLeases + `"`)

// relay logs what Samba prints, to its end, and returns the last line.
func (s *smbd) relay(ctx context.Context, output io.Reader, log *slog.Logger) (last string) {
	lines := bufio.NewReaderSize(output, 16<<10)
	for {
		line, _, err := lines.ReadLine()
		if err != nil {
			return last
		}
		text := strings.TrimSpace(string(line))
		if g, ok := parseGuess(text); ok {
			log.Warn("a login over SMB had a wrong password", "user", g.name, "from", g.from)
			select {
			case s.guesses <- g:
			case <-ctx.Done():
			}
		} else if !noise.MatchString(text) {
			last = text
			log.Info("samba", "said", text)
		}
	}
}

func (s *smbd) awaitPort() error {
	for deadline := time.Now().Add(startTimeout); ; {
		conn, err := net.DialTimeout("tcp", s.serving.address.String(), time.Second)
		if err == nil {
			return conn.Close()
		}
		select {
		case <-s.exited:
			return s.err
		case <-time.After(20 * time.Millisecond):
		}
		if time.Now().After(deadline) {
			return fmt.Errorf("smbd does not listen after %v: %w", startTimeout, err)
		}
	}
}

// write runs in the sandbox.
func (s state) write() error {
	for _, f := range s.files() {
		mode := os.FileMode(0o644)
		if strings.HasSuffix(f.path, "smbpasswd") {
			mode = 0o600
		}
		if err := replaceFile(f.path, f.text, mode); err != nil {
			return err
		}
	}
	return nil
}

func replaceFile(path, text string, mode os.FileMode) error {
	if err := os.WriteFile(path+".new", []byte(text), mode); err != nil {
		return err
	}
	return os.Rename(path+".new", path)
}

// sessionLine matches the process and the uid in the output of "smbstatus --processes --numeric".
var sessionLine = regexp.MustCompile(`(?m)^(\d+)\s+(\d+)\s`)

// tool runs one of Samba's programs in the sandbox.
func (s *smbd) tool(name string, args ...string) (string, error) {
	ctx, cancel := context.WithTimeout(context.Background(), toolTimeout)
	defer cancel()
	var out []byte
	if err := s.box.do(func() (err error) {
		out, err = command(ctx, name, append(args, "--configfile="+configFile)...).CombinedOutput()
		return err
	}); err != nil {
		return "", fmt.Errorf("%s: %w: %s", name, err, out)
	}
	return string(out), nil
}

// change makes Samba serve next, and ends the sessions that it outdates.
func (s *smbd) change(next state) error {
	if reflect.DeepEqual(s.serving, next) {
		return nil
	}
	outdated := s.serving.outdated(next.Setup)
	s.serving = next
	if err := s.box.do(next.write); err != nil {
		return err
	}
	if _, err := s.tool("smbcontrol", "all", "reload-config"); err != nil || len(outdated) == 0 {
		return err
	}
	sessions, err := s.tool("smbstatus", "--processes", "--numeric")
	for _, session := range sessionLine.FindAllStringSubmatch(sessions, -1) {
		if id, _ := strconv.ParseUint(session[2], 10, 32); outdated[uint32(id)] {
			// This fails if the session has ended meanwhile, and the mount refuses one that stays.
			_, _ = s.tool("smbcontrol", session[1], "shutdown")
		}
	}
	return err
}

// disconnect ends an address's connections, on which a ban would not stop it from guessing.
func (s *smbd) disconnect(client netip.Addr) error {
	_, err := s.tool("smbcontrol", "smbd", "kill-client-ip", client.String())
	return err
}

// close needs no grace: Samba has written all that it acknowledged, and the kernel closes its files.
func (s *smbd) close() {
	s.kill()
	<-s.exited
	s.box.close()
}
