package main

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"time"

	"torpor/internal/files/smb"
)

// The Sambas that are compared: Torpor's, one with Torpor's smb.conf on a plain directory, and one with Samba's defaults there.
const (
	onTorpor = "on Torpor"
	onPlain  = "plain, same config"
	onStock  = "plain, Samba's defaults"

	// Samba with its defaults needs a Unix account, and Debian always has this one.
	sambaUser     = "daemon"
	sambaPassword = "Password"
	// sambaHash is that password's NT hash, from section 4.2.2.1.2 of MS-NLMP.
	sambaHash = "\xa4\xf4\x9c\x40\x65\x10\xbd\xca\xb6\x82\x4e\xe7\xc3\x0f\xd8\x52"
)

var sambaKinds = []string{onTorpor, onPlain, onStock}

// samba is a running Samba, whose shares are the folders of root.
type samba struct {
	port, root string
	stop       func()
}

func startSamba(ctx context.Context, kind, torpor, dir string, shares ...string) (s *samba, err error) {
	if os.Geteuid() != 0 {
		return nil, errors.New("Samba needs root: use sudo")
	}
	ports, err := freePorts(1)
	if err != nil {
		return nil, err
	}
	s = &samba{port: ports[0], root: filepath.Join(dir, "shares"), stop: func() {}}
	switch kind {
	case onTorpor:
		err = s.startOnTorpor(ctx, torpor, dir, shares)
	case onPlain:
		err = s.startOnPlain(ctx, shares)
	default:
		err = s.startStock(dir, shares)
	}
	if err == nil {
		err = retry(ctx, func() error { _, err := s.run(ctx, shares[0], "pwd"); return err })
	}
	if err != nil {
		s.stop()
		return nil, fmt.Errorf("Samba %s: %w", kind, err)
	}
	return s, nil
}

func retry(ctx context.Context, try func() error) (err error) {
	for deadline := time.Now().Add(time.Minute); ; time.Sleep(100 * time.Millisecond) {
		if err = try(); err == nil || ctx.Err() != nil || time.Now().After(deadline) {
			return err
		}
	}
}

func (s *samba) startOnTorpor(ctx context.Context, torpor, dir string, shares []string) error {
	b, err := startBox(ctx, torpor, dir, fmt.Sprintf("[files]\nmount = %q\nsmb = %q", s.root, loopback(s.port)))
	if err != nil {
		return err
	}
	s.stop = func() { b.stop(syscall.SIGTERM) }
	if err := errors.Join(prepareBucket(ctx, b.process, newDataset("first", 1)), os.WriteFile(b.path("password"), []byte(sambaPassword), 0o600)); err != nil {
		return err
	}
	_, err = b.command(ctx, "user", "add", sambaUser, "--password-file", b.path("password"))
	for _, share := range shares {
		if err == nil {
			_, err = b.command(ctx, "share", "add", share, "--write", sambaUser)
		}
	}
	return b.explain(err)
}

func (s *samba) startOnPlain(ctx context.Context, shares []string) error {
	setup := smb.Setup{Users: []smb.User{{Name: sambaUser, ID: smb.FirstID, NTHash: [16]byte([]byte(sambaHash))}}}
	for _, share := range shares {
		if err := os.MkdirAll(filepath.Join(s.root, share), 0o755); err != nil {
			return err
		}
		setup.Shares = append(setup.Shares, smb.Share{Name: share, Writes: map[string]bool{sambaUser: true}})
	}
	daemon, err := smb.Start(s.root, loopback(s.port), slog.New(slog.DiscardHandler))
	if err != nil {
		return err
	}
	s.stop = func() { daemon.Close() }
	return daemon.Apply(ctx, setup)
}

// stockConfig changes only where Samba keeps its state and listens, and gives it streams.
const stockConfig = `[global]
smb ports = %[2]s
interfaces = 127.0.0.1
bind interfaces only = yes
disable netbios = yes
multicast dns register = no
load printers = no
private dir = %[1]s
lock directory = %[1]s
state directory = %[1]s
cache directory = %[1]s
pid directory = %[1]s
ncalrpc dir = %[1]s/rpc
passdb backend = smbpasswd:%[1]s/smbpasswd
vfs objects = streams_xattr
read only = no
`

func (s *samba) startStock(dir string, shares []string) error {
	config := fmt.Sprintf(stockConfig, dir, s.port)
	err := os.Chmod(dir, 0o755)
	for _, share := range shares {
		path := filepath.Join(s.root, share)
		config += fmt.Sprintf("[%s]\npath = %s\n", share, path)
		err = errors.Join(err, os.MkdirAll(path, 0o755), os.Chmod(path, 0o777))
	}
	passwords := fmt.Appendf(nil, "%s:1:%s:%X:[UX         ]:LCT-00000001:\n", sambaUser, strings.Repeat("X", 32), sambaHash)
	path := filepath.Join(dir, "smb.conf")
	if err = errors.Join(err, os.WriteFile(path, []byte(config), 0o644), os.WriteFile(filepath.Join(dir, "smbpasswd"), passwords, 0o600)); err != nil {
		return err
	}
	p, err := start(dir, loopback(s.port), nil, "/usr/sbin/smbd", "--foreground", "--configfile="+path, "--log-basename="+dir)
	if err == nil {
		s.stop = func() { p.stop(syscall.SIGTERM) }
	}
	return err
}

// client is smbclient or smbtorture.
func (s *samba) client(ctx context.Context, program, share string, args ...string) *exec.Cmd {
	return exec.CommandContext(ctx, program, append([]string{
		"//127.0.0.1/" + share, "--configfile=/dev/null", "--option=smb ports=" + s.port, "-p", s.port, "--user=" + sambaUser + "%" + sambaPassword,
	}, args...)...)
}

// run runs a script of smbclient's, which exits with 0 after some failures.
func (s *samba) run(ctx context.Context, share, script string) (string, error) {
	out, err := s.client(ctx, "smbclient", share, "--command", script).CombinedOutput()
	if at := strings.Index(string(out), "NT_STATUS_"); at >= 0 || err != nil {
		return "", fmt.Errorf("smbclient: %q failed (%w): %.300s", script, err, out[max(at, 0):])
	}
	return string(out), nil
}
