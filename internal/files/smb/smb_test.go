package smb

import (
	"bufio"
	"context"
	"encoding/hex"
	"encoding/xml"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func lacking(t *testing.T, what any) {
	t.Helper()
	if os.Getenv("CI") == "true" {
		t.Fatal("CI must provide what this needs:", what)
	}
	t.Skip(what)
}

func eventually(t *testing.T, what string, done func() bool) {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); !done(); time.Sleep(50 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatal("waited in vain for", what)
		}
	}
}

// user has the password "password".
func user(name string, n uint32) User {
	hash, _ := hex.DecodeString("8846f7eaee8fb117ad06bdd830b7586c")
	return User{name, FirstID + n, [16]byte(hash)}
}

// usual has a user whose name is also that of one of the machine's accounts.
func usual() Setup {
	return Setup{
		Users: []User{user("ann", 0), user("root", 1), user("everyone", 2)},
		Shares: []Share{
			{Name: "photos", Writes: map[string]bool{"ann": true, "root": false}},
			{Name: "backups", Writes: map[string]bool{"everyone": true}, TimeMachine: true},
			{Name: "unused"},
		},
	}
}

type samba struct {
	*Daemon
	t *testing.T
}

// startSamba serves a plain directory, whose name would break an smb.conf.
func startSamba(t *testing.T) samba {
	t.Parallel()
	if _, err := exec.LookPath("smbclient"); err != nil || os.Geteuid() != 0 || Installed() != nil {
		lacking(t, "root, Samba and smbclient")
	}
	mount := filepath.Join(t.TempDir(), "100%U\n[x] ")
	for _, share := range usual().Shares {
		check(t, os.MkdirAll(filepath.Join(mount, share.Name), 0o700))
	}
	d, err := Start(mount, "127.0.0.1:0", slog.New(slog.NewTextHandler(t.Output(), nil)))
	check(t, err)
	t.Cleanup(func() { d.Close() })
	check(t, d.Apply(t.Context(), usual()))
	return samba{d, t}
}

func (s samba) client(login, share string, args ...string) *exec.Cmd {
	cmd := exec.CommandContext(s.t.Context(), "stdbuf", append([]string{"-oL", "smbclient",
		"//127.0.0.1/" + share, "--configfile=/dev/null", "--port", strconv.Itoa(int(s.address.Port())), "--user", login}, args...)...)
	cmd.Stdin = strings.NewReader("content")
	return cmd
}

// want runs a script, whose output must contain text.
func (s samba) want(text, login, share, script string, args ...string) string {
	s.t.Helper()
	out, _ := s.client(login, share, append(args, "--command", script)...).CombinedOutput()
	if !strings.Contains(string(out), text) {
		s.t.Errorf("%s on %s, %q: got\n%s\nwant %q", login, share, script, out, text)
	}
	return string(out)
}

const ann = "ann%password"

func TestRights(t *testing.T) {
	s := startSamba(t)
	secret := filepath.Join(s.mount, "photos", "private")
	check(t, os.WriteFile(secret, []byte("mode 0"), 0))
	check(t, os.Chown(secret, 1234, 1234))
	check(t, os.WriteFile(filepath.Join(s.mount, "backups", "other"), []byte("another share"), 0o644))
	for name, target := range map[string]string{"in": "private", "up": "../backups/other", "dir": "../backups", "abs": stateDir + "/private/smbpasswd"} {
		check(t, os.Symlink(target, filepath.Join(s.mount, "photos", name)))
	}
	for _, c := range [][4]string{
		{"putting file", ann, "photos", "put - new"},
		{"content", "ROOT%password", "photos", "get NEW -"},
		{"mode 0", ann, "photos", "get private -"},
		{"mode 0", "root%password", "photos", "get in -"},
		{"NT_STATUS_ACCESS_DENIED", "root%password", "photos", "put - refused"},
		{"NT_STATUS_MEDIA_WRITE_PROTECTED", "root%password", "photos", "rename new old"},
		{"NT_STATUS_ACCESS_DENIED", "everyone%password", "photos", "ls"},
		{"NT_STATUS_ACCESS_DENIED", ann, "backups", "ls"},
		{"another share", "everyone%password", "backups", "get other -"},
		{"NT_STATUS_BAD_NETWORK_NAME", ann, "unused", "ls"},
		{"NT_STATUS_LOGON_FAILURE", "ann%wrong", "photos", "ls"},
		{"NT_STATUS_LOGON_FAILURE", "_guest%", "photos", "ls"},
		{"NT_STATUS_ACCESS_DENIED", "%", "photos", "ls"},
		{"NT_STATUS_OBJECT_NAME_NOT_FOUND", ann, "photos", "get up -"},
		{"NT_STATUS_OBJECT_NAME_NOT_FOUND", ann, "photos", "get abs -"},
		{"NT_STATUS_OBJECT_PATH_NOT_FOUND", ann, "photos", "put - dir/escaped"},
	} {
		s.want(c[0], c[1], c[2], c[3])
	}
	s.want("protocol negotiation failed", ann, "photos", "ls", "--option=client min protocol=NT1", "--max-protocol=NT1")
	if out := s.want("photos", ann, "", "", "--list=127.0.0.1"); strings.Contains(out, "backups") {
		t.Errorf("ann sees a share that is not hers:\n%s", out)
	}
	// The mount knows the user by this group.
	info, err := os.Stat(filepath.Join(s.mount, "photos", "new"))
	check(t, err)
	if stat := info.Sys().(*syscall.Stat_t); stat.Uid != 0 || stat.Gid != FirstID {
		t.Errorf("ann's session acts as %d:%d", stat.Uid, stat.Gid)
	}
}

func TestOnlyTimeMachineGetsLeases(t *testing.T) {
	if _, err := exec.LookPath("smbtorture"); err != nil {
		lacking(t, "smbtorture, from samba-testsuite")
	}
	s := startSamba(t)
	for _, c := range [][3]string{{"backups", "everyone%password", "success: "}, {"photos", ann, "oplock_level"}} {
		out, _ := exec.CommandContext(t.Context(), "smbtorture", "//127.0.0.1/"+c[0], "--configfile=/dev/null", "--basedir="+t.TempDir(),
			"-p", strconv.Itoa(int(s.address.Port())), "--user="+c[1], "smb2.durable-v2-open.reopen2-lease-v2").CombinedOutput()
		if !strings.Contains(string(out), c[2]) {
			t.Errorf("on %s: got\n%s\nwant %q", c[0], out, c[2])
		}
	}
}

// session stays connected. The function that it returns says whether it still works.
func (s samba) session(login, share string) (works func() bool) {
	cmd := s.client(login, share)
	cmd.Stdin = nil
	in, err := cmd.StdinPipe()
	check(s.t, err)
	out, err := cmd.StdoutPipe()
	check(s.t, err)
	check(s.t, cmd.Start())
	s.t.Cleanup(func() { _ = cmd.Wait() })
	lines := bufio.NewScanner(out)
	works = func() bool {
		_, _ = io.WriteString(in, "du\n")
		for lines.Scan() && !strings.Contains(lines.Text(), "NT_STATUS") {
			if strings.Contains(lines.Text(), "Total number of bytes") {
				return true
			}
		}
		return false
	}
	if !works() {
		s.t.Fatal(login, "cannot connect to", share)
	}
	return works
}

func TestChangesEndOnlyTheSessionsConcerned(t *testing.T) {
	s := startSamba(t)
	writer, reader, bystander := s.session(ann, "photos"), s.session("root%password", "photos"), s.session("everyone%password", "backups")
	next := usual()
	next.Users = slices.Delete(next.Users, 1, 2)
	next.Shares[0].Writes = map[string]bool{"ann": false}
	next.Shares[2].Writes = map[string]bool{"everyone": true}
	check(t, s.Apply(t.Context(), next))
	s.want("putting file", "everyone%password", "unused", "put - new")
	s.want("NT_STATUS_LOGON_FAILURE", "root%password", "photos", "ls")
	s.want("NT_STATUS_ACCESS_DENIED", ann, "photos", "put - new")
	eventually(t, "the sessions to end", func() bool { return !writer() && !reader() })
	if !bystander() {
		t.Error("the session of a user who only gained a share was ended")
	}
}

// processes returns the children of this test that listen at the Daemon's port, by the smb.conf that each sees.
func (s samba) processes() (pids []int) {
	lists, _ := filepath.Glob("/proc/self/task/*/children")
	for _, list := range lists {
		children, _ := os.ReadFile(list)
		for child := range strings.FieldsSeq(string(children)) {
			if text, _ := os.ReadFile("/proc/" + child + "/root" + configFile); strings.Contains(string(text), fmt.Sprintf("ports = %d\n", s.address.Port())) {
				pid, _ := strconv.Atoi(child)
				pids = append(pids, pid)
			}
		}
	}
	return pids
}

func TestRestartAndStop(t *testing.T) {
	s := startSamba(t)
	if _, err := os.Stat(stateDir); err == nil {
		t.Error("the sandbox shows outside itself")
	}
	pids := s.processes()
	if len(pids) != 1 {
		t.Fatal("there should be one smbd:", pids)
	}
	check(t, syscall.Kill(pids[0], syscall.SIGKILL))
	eventually(t, "a new smbd", func() bool { return s.client(ann, "photos", "--command", "ls").Run() == nil })
	works := s.session(ann, "photos")
	check(t, s.Close())
	if pids := s.processes(); len(pids) != 0 || works() {
		t.Error("Samba outlives Close:", pids)
	}
}

func TestPortInUse(t *testing.T) {
	t.Parallel()
	if err := Installed(); err != nil {
		lacking(t, err)
	}
	other, err := net.Listen("tcp", "127.0.0.1:0")
	check(t, err)
	defer other.Close()
	if _, err := Start(t.TempDir(), other.Addr().String(), slog.Default()); err == nil || !strings.Contains(err.Error(), "stop the program that has the port") {
		t.Error(err)
	}
}

// onlyPrograms hides every program but those in the directory that it returns, which anyone can enter.
func onlyPrograms(t *testing.T) string {
	dir, former := t.TempDir(), systemDirs
	check(t, os.Chmod(filepath.Dir(dir), 0o755))
	check(t, os.Chmod(dir, 0o777))
	t.Setenv("PATH", dir)
	systemDirs = nil
	t.Cleanup(func() { systemDirs = former })
	return dir
}

func TestSambaIsMissing(t *testing.T) {
	if _, err := Start(onlyPrograms(t), "127.0.0.1:0", slog.Default()); err == nil || !strings.Contains(err.Error(), "apt install samba") {
		t.Error(err)
	}
}

func TestSetupsThatAreRefused(t *testing.T) {
	check(t, usual().check())
	for _, bad := range []Setup{
		{Users: []User{user("a\nb", 0)}}, {Users: []User{user("a:0", 0)}}, {Users: []User{user("@staff", 0)}}, {Users: []User{user("%U", 0)}},
		{Users: []User{user("_root", 0)}}, {Users: []User{{Name: "ann"}}},
		{Shares: []Share{{Name: ".."}}}, {Shares: []Share{{Name: "a]\npath = /"}}}, {Shares: []Share{{Name: "Global"}}}, {Shares: []Share{{Name: "homes"}}},
		{Shares: []Share{{Name: "photos", Writes: map[string]bool{"a\npath = /": true}}}},
	} {
		if bad.check() == nil {
			t.Errorf("%+v passed", bad)
		}
	}
}

func TestAvahi(t *testing.T) {
	dir := onlyPrograms(t)
	path := filepath.Join(dir, "torpor.service")
	announce(t.Context(), netip.MustParseAddrPort("127.0.0.1:445"), dir, slog.Default()).update(usual().Shares)
	if _, err := os.Stat(path); err == nil {
		t.Fatal("a server on loopback was announced")
	}
	a := announce(t.Context(), netip.MustParseAddrPort("0.0.0.0:4450"), dir, slog.Default())
	a.update(usual().Shares)
	text, err := os.ReadFile(path)
	check(t, err)
	var group struct {
		Services []struct {
			Type    string   `xml:"type"`
			Port    int      `xml:"port"`
			Records []string `xml:"txt-record"`
		} `xml:"service"`
	}
	check(t, xml.Unmarshal(text, &group))
	const want = "[{_smb._tcp 4450 []} {_device-info._tcp 0 [model=MacSamba]} {_adisk._tcp 0 [dk0=adVN=backups,adVF=0x82 sys=adVF=0x100]}]"
	if got := fmt.Sprint(group.Services); got != want {
		t.Errorf("got %s, want %s", got, want)
	}
	a.close()
	if _, err := os.Stat(path); err == nil {
		t.Error("the announcement outlives the server")
	}
}

func TestWsdd(t *testing.T) {
	if os.Geteuid() != 0 || isRunning("wsdd") {
		lacking(t, "root, and no other wsdd")
	}
	dir := onlyPrograms(t)
	check(t, os.WriteFile(filepath.Join(dir, "wsdd"), []byte("#!/bin/sh\necho $(id -u) \"$@\" >\"$0.args\"\nexec sleep 600\n"), 0o755))
	ctx, cancel := context.WithCancel(t.Context())
	defer announce(ctx, netip.MustParseAddrPort("192.0.2.1:445"), dir, slog.Default()).close()
	defer cancel()
	eventually(t, "the stand-in for wsdd", func() bool {
		args, _ := os.ReadFile(filepath.Join(dir, "wsdd.args"))
		return string(args) == "65534 --shortlog --interface 192.0.2.1\n"
	})
}
