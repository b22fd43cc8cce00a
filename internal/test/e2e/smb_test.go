package e2e

import (
	"bytes"
	"crypto/md5"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"torpor/internal/files/smb"
)

const smbPassword = "pässwörd 1"

// sambaBox shares the usual bucket at every door: ann may write, and bob may read.
type sambaBox struct {
	*box
	share, smbPort, davURL string
}

func newSambaBox(t *testing.T, s setup) sambaBox {
	t.Parallel()
	slow(t)
	needPrograms(t, "smbclient")
	if _, err := os.Stat("/dev/fuse"); err != nil || os.Geteuid() != 0 || smb.Installed() != nil {
		lacking(t, "root, FUSE and Samba")
	}
	var addresses [2]string
	var holders [2]net.Listener
	for i := range holders {
		listener, err := net.Listen("tcp", "127.0.0.1:0")
		check(t, err)
		holders[i], addresses[i] = listener, listener.Addr().String()
	}
	b := sambaBox{box: emptyBox(t), davURL: "http://" + addresses[1] + "/" + bucket + "/"}
	_, b.smbPort, _ = net.SplitHostPort(addresses[0])
	mount := filepath.Join(b.dir, "shares")
	b.share = filepath.Join(mount, bucket)
	t.Cleanup(func() { _ = syscall.Unmount(mount, syscall.MNT_DETACH) }) // The server is killed before this.
	s.hot += fmt.Sprintf("\n[files]\nmount = %q\nsmb = %q\nwebdav = %q", mount, addresses[0], addresses[1])
	holders[0].Close()
	holders[1].Close()
	b.equip(s)
	b.setPassword("add", "ann", smbPassword)
	b.setPassword("add", "bob", smbPassword)
	b.run("share", "add", bucket, "--write", "ann", "--read", "bob")
	return b
}

func (b sambaBox) setPassword(command, user, password string) {
	cmd := b.command("user", command, user, "--password-file", "-")
	cmd.Stdin = strings.NewReader(password)
	output(b.t, cmd)
}

func (b sambaBox) smbclient(user string, args ...string) *exec.Cmd {
	cmd := command(nil, "smbclient", append([]string{"//127.0.0.1/" + bucket, "--configfile=/dev/null", "--port", b.smbPort, "--user", user + "%" + smbPassword}, args...)...)
	cmd.Dir = b.dir
	return cmd
}

// smb runs a script as ann, in which nothing may fail.
func (b sambaBox) smb(script string) string {
	b.t.Helper()
	out := output(b.t, b.smbclient("ann", "--command", script))
	if strings.Contains(out, "NT_STATUS_") {
		b.t.Fatalf("%s: %s", script, out)
	}
	return out
}

func (b sambaBox) smbRefused(user, script, status string) {
	b.t.Helper()
	if out, _ := b.smbclient(user, "--command", script).CombinedOutput(); !strings.Contains(string(out), status) {
		b.t.Errorf("%s, %q: got %q, want %s", user, script, out, status)
	}
}

// A fileDoor reads and writes whole files.
type fileDoor struct {
	write func(name string, data []byte) error
	read  func(name string) ([]byte, error)
}

func (b sambaBox) doors() map[string]fileDoor {
	pipe := func(cmd *exec.Cmd, in []byte) ([]byte, error) {
		var stderr bytes.Buffer
		cmd.Stdin, cmd.Stderr = bytes.NewReader(in), &stderr
		out, err := cmd.Output()
		if err != nil {
			return nil, fmt.Errorf("%w: %.200s%s", err, out, &stderr)
		}
		return out, nil
	}
	aws := func(from, to string, in []byte) ([]byte, error) {
		return pipe(b.client(nil, "aws", "--endpoint-url", b.server.s3URL, "s3", "cp", from, to), in)
	}
	dav := func(method, name string, in []byte) ([]byte, error) {
		request, err := http.NewRequestWithContext(b.t.Context(), method, b.davURL+name, bytes.NewReader(in))
		if err != nil {
			return nil, err
		}
		request.SetBasicAuth("ann", smbPassword)
		reply, err := http.DefaultClient.Do(request)
		if err != nil {
			return nil, err
		}
		defer reply.Body.Close()
		if reply.StatusCode/100 != 2 {
			return nil, fmt.Errorf("%s: %s", method, reply.Status)
		}
		return io.ReadAll(reply.Body)
	}
	failure := func(_ []byte, err error) error { return err }
	return map[string]fileDoor{
		"smb": {
			func(name string, data []byte) error {
				return failure(pipe(b.smbclient("ann", "--command", "put - "+name), data))
			},
			func(name string) ([]byte, error) {
				return pipe(b.smbclient("bob", "--command", "get "+name+" -"), nil)
			},
		},
		"mount": {
			func(name string, data []byte) error { return os.WriteFile(filepath.Join(b.share, name), data, 0o600) },
			func(name string) ([]byte, error) { return os.ReadFile(filepath.Join(b.share, name)) },
		},
		"webdav": {
			func(name string, data []byte) error { return failure(dav(http.MethodPut, name, data)) },
			func(name string) ([]byte, error) { return dav(http.MethodGet, name, nil) },
		},
		"s3": {
			func(name string, data []byte) error { return failure(aws("-", "s3://"+bucket+"/"+name, data)) },
			func(name string) ([]byte, error) { return aws("s3://"+bucket+"/"+name, "-", nil) },
		},
	}
}

// All doors write at once, each over a file that another wrote. Every door reads what is written as soon as it is acknowledged.
func TestFourDoorsAtOnce(t *testing.T) {
	needPrograms(t, "aws")
	b := newSambaBox(t, setup{})
	doors, names := b.doors(), []string{"smb", "mount", "webdav", "s3"}
	for round, size := range []int{2*mib + 1, 5000} {
		done := make(chan error)
		for i, writer := range names {
			go func() {
				name := fmt.Sprint("file", (i+round)%len(names))
				want := bytes.Repeat(fmt.Appendf(nil, "%s %d\n", writer, round), size)[:size+i]
				err := doors[writer].write(name, want)
				for _, reader := range names {
					if err != nil {
						break
					}
					var got []byte
					if got, err = doors[reader].read(name); err != nil || !bytes.Equal(got, want) {
						err = fmt.Errorf("%s read %d bytes of %d, beginning %.10q (%w)", reader, len(got), len(want), got, err)
					}
				}
				if err != nil {
					err = fmt.Errorf("round %d, written by %s: %w", round, writer, err)
				}
				done <- err
			}()
		}
		for range names {
			if err := <-done; err != nil {
				t.Error(err)
			}
		}
	}
}

func TestSMBLeavesColdDisksAlone(t *testing.T) {
	b := newSambaBox(t, setup{loop: true})
	film := bytes.Repeat([]byte("a film "), 3*mib)
	check(t, os.WriteFile(filepath.Join(b.dir, "film"), film, 0o600))
	b.smb("mkdir old; mkdir old/deep; put film old/deep/Film.mkv; put film old/other; put torpor.toml old/other:stream; put film forked; put torpor.toml ._forked; setmode old/other +h")
	head, err := b.head("old/other")
	if check(t, err); *head.ETag != fmt.Sprintf(`"%x"`, md5.Sum(film)) {
		t.Errorf("an upload's ETag is %s, which is not its MD5", *head.ETag)
	}
	b.run("flush")
	b.run("wake")
	b.settle()
	dropCaches(t)
	moved, earlier := b.watchDisks(), len(b.wakes())
	for _, step := range [][2]string{
		{"recurse; ls", "Film.mkv"},
		{"allinfo OLD/DEEP/film.MKV", fmt.Sprint(len(film), " bytes")},
		{"ls old/other", " AH "},
		{"get old/other:stream -", "[files]"},
		{"put film old/upload", ""},
		{"scopy old/deep/Film.mkv copy.mkv", ""},
		{"rename old new; ls new/*", "upload"},
		{"utimes copy.mkv -1 -1 2011:01:02-03:04:05 -1; ls copy.mkv", "2011"},
		{"deltree new", ""},
	} {
		if out := b.smb(step[0]); !strings.Contains(out, step[1]) {
			t.Errorf("%q printed\n%s\nwant %q", step[0], out, step[1])
		}
		if got := moved(); len(got) != 0 {
			t.Fatalf("%q reached cold disks: %+v: %+v", step[0], got, b.wakes()[earlier:])
		}
	}
	if got, err := b.doors()["smb"].read("copy.mkv"); err != nil || !bytes.Equal(got, film) {
		t.Fatalf("the copy has %d bytes of %d: %v", len(got), len(film), err)
	}
	woken := b.wakes()[earlier:]
	if len(moved()) != 1 || len(woken) != 1 || !strings.Contains(fmt.Sprint(woken), "copy.mkv") || !strings.Contains(b.run("wakes"), "smbd at 127.0.0.1 for bob") {
		t.Errorf("reading should wake one disk, and name bob and copy.mkv: %+v, %+v", moved(), woken)
	}
}

func TestSMBAcrossChangesAndKill(t *testing.T) {
	b := newSambaBox(t, setup{})
	b.smbRefused("bob", "put torpor.toml refused", "NT_STATUS_ACCESS_DENIED")
	check(t, os.Symlink(filepath.Join(b.dir, "torpor.toml"), filepath.Join(b.share, "outside")))
	b.smbRefused("ann", "get outside -", "NT_STATUS_OBJECT_NAME_NOT_FOUND")
	b.setPassword("passwd", "bob", "another password")
	b.smbRefused("bob", "ls", "NT_STATUS_LOGON_FAILURE")

	// The client stays connected, so a session's smbd exists at the kill, which follows the reply to a close.
	marker := filepath.Join(b.dir, "acknowledged")
	client := b.smbclient("ann", "--command", "put torpor.toml closed; get closed acknowledged; notify /")
	check(t, client.Start())
	defer func() { _, _ = client.Process.Kill(), client.Wait() }()
	eventually(t, "the upload", time.Millisecond, func() bool { _, err := os.Stat(marker); return err == nil })
	before := descendants(fmt.Sprint(b.server.cmd.Process.Pid))
	if len(before) < 2 {
		t.Fatal("the server should have an smbd, and that a session:", before)
	}
	b.kill()
	b.start()
	for _, pid := range before {
		if stat, err := os.ReadFile("/proc/" + pid + "/stat"); err == nil && !strings.Contains(string(stat), ") Z ") {
			t.Errorf("a process outlived the kill: %s", stat)
		}
	}
	if got, want := b.smb("get closed -"), b.read(filepath.Join(b.dir, "torpor.toml")); got != want {
		t.Errorf("a closed file came back as %q", got)
	}

	b.run("share", "remove", bucket)
	b.smbRefused("ann", "ls", "NT_STATUS_BAD_NETWORK_NAME")
	b.stop()
	b.smbRefused("ann", "ls", "NT_STATUS_CONNECTION_REFUSED")

	// A start that fails must not use up the only showing of a new key.
	other, err := net.Listen("tcp", "127.0.0.1:"+b.smbPort)
	check(t, err)
	b.env = nil
	b.refused([]string{"serve"}, "SMB", "stop the program that has the port")
	other.Close()
	if b.start(); !strings.Contains(b.server.greeting, "the only time") {
		t.Errorf("the new key was not shown:\n%s", b.server.greeting)
	}
}

func descendants(pid string) (all []string) {
	lists, _ := filepath.Glob("/proc/" + pid + "/task/*/children")
	for _, list := range lists {
		children, _ := os.ReadFile(list) // The thread may have ended.
		for child := range strings.FieldsSeq(string(children)) {
			all = append(append(all, child), descendants(child)...)
		}
	}
	return all
}
