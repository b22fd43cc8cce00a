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
	for _, module := range []string{"catia", "fruit", "streams_xattr", "glusterfs_fuse"} {
		if _, err := os.Stat(filepath.Join(string(dir[1]), "vfs", module+".so")); err != nil {
			return fmt.Errorf("SMB needs Samba's module %s: %w: %s", module, err, installHint)
		}
	}
	return nil
}

// sbin is where a daemon is if the PATH is an ordinary user's.
var sbin = "/usr/sbin"

func findProgram(name string) (string, error) {
	if path, err := exec.LookPath(name); err == nil {
		return path, nil
	}
	return exec.LookPath(filepath.Join(sbin, name))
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
	box     *sandbox
	address netip.AddrPort
	kill    context.CancelFunc
	// exited is closed when no process of it is left, and then err says why.
	exited chan struct{}
	err    error
}

// startSmbd returns once Samba listens.
func startSmbd(mount string, address netip.AddrPort, setup Setup, log *slog.Logger) (_ *smbd, err error) {
	box, err := newSandbox(mount)
	if err != nil {
		return nil, err
	}
	ctx, kill := context.WithCancel(context.Background())
	s := &smbd{box: box, address: address, kill: kill, exited: make(chan struct{})}
	cmd := command(ctx, "smbd", "--foreground", "--no-process-group", "--debug-stdout", "--configfile="+configFile, "--log-basename="+stateDir)
	cmd.SysProcAttr = &syscall.SysProcAttr{Cloneflags: syscall.CLONE_NEWPID, Setsid: true, Pdeathsig: syscall.SIGKILL}
	var output io.Reader
	err = box.do(func() error {
		// The kernel forgets Pdeathsig if smbd changes its user, but smbd also exits at the end of this pipe.
		_, err := cmd.StdinPipe()
		if err == nil {
			output, err = cmd.StdoutPipe()
		}
		if err = errors.Join(err, s.write(setup)); err != nil {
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
		last := relay(output, log)
		s.err = fmt.Errorf("smbd ended (%w) after saying %q", cmd.Wait(), last)
		close(s.exited)
	}()
	joinErr := box.do(func() error { return joinProcesses(cmd.Process.Pid) })
	if err = s.awaitPort(); err == nil {
		err = joinErr
	}
	if err != nil {
		s.close()
		return nil, fmt.Errorf("starting Samba on %s: %w", address, err)
	}
	return s, nil
}

// relay logs what a program prints, to its end, and returns the last line.
func relay(output io.Reader, log *slog.Logger) (last string) {
	lines := bufio.NewReader(output)
	for {
		line, _, err := lines.ReadLine()
		if err != nil {
			return last
		}
		if text := strings.TrimSpace(string(line)); text != "" {
			last = text
			log.Info("samba", "said", text)
		}
	}
}

func (s *smbd) awaitPort() error {
	for deadline := time.Now().Add(startTimeout); ; {
		conn, err := net.DialTimeout("tcp", s.address.String(), time.Second)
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
func (s *smbd) write(setup Setup) error {
	for _, f := range setup.files(s.address) {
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

// change makes Samba serve setup, and ends the sessions of the given IDs.
func (s *smbd) change(setup Setup, outdated map[uint32]bool) error {
	ctx, cancel := context.WithTimeout(context.Background(), toolTimeout)
	defer cancel()
	tool := func(name string, args ...string) (string, error) {
		out, err := command(ctx, name, append(args, "--configfile="+configFile)...).CombinedOutput()
		if err != nil {
			return "", fmt.Errorf("%s: %w: %s", name, err, out)
		}
		return string(out), nil
	}
	return s.box.do(func() error {
		if err := s.write(setup); err != nil {
			return err
		}
		if _, err := tool("smbcontrol", "all", "reload-config"); err != nil || len(outdated) == 0 {
			return err
		}
		sessions, err := tool("smbstatus", "--processes", "--numeric")
		for _, session := range sessionLine.FindAllStringSubmatch(sessions, -1) {
			if id, _ := strconv.ParseUint(session[2], 10, 32); outdated[uint32(id)] {
				_, failure := tool("smbcontrol", session[1], "shutdown")
				err = errors.Join(err, failure)
			}
		}
		return err
	})
}

// close needs no grace: Samba has written all that it acknowledged, and the kernel closes its files.
func (s *smbd) close() {
	s.kill()
	<-s.exited
	s.box.close()
}
