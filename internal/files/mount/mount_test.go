package mount

import (
	"log/slog"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"torpor/internal/account"
	"torpor/internal/files"
	"torpor/internal/objects"
	"torpor/internal/store"
	"torpor/internal/test/testpool"
)

// The groups under which Samba acts for a writer, a reader and a removed user.
const ann, bob, removed = 7001, 7002, 7003

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// start mounts the share "home". Only other processes may use it.
func start(t *testing.T) *Mount {
	if os.Geteuid() != 0 || unix.Access("/dev/fuse", unix.W_OK) != nil {
		if os.Getenv("CI") == "true" {
			t.Fatal("CI must provide root and /dev/fuse")
		}
		t.Skip("needs root and /dev/fuse")
	}
	log, s := slog.New(slog.DiscardHandler), store.New(testpool.Open(t))
	service := objects.New(s, account.New(s, account.Credential{}, account.Credential{}, log), nil, log)
	names := map[uint32]string{ann: "ann", bob: "bob", removed: ""}
	for _, name := range []string{"ann", "bob"} {
		_, err := service.Users.Add(name, "long enough", false)
		check(t, err)
	}
	_, err := service.Users.SetShare(account.Share{Name: "home", Write: []string{"ann"}, Read: []string{"bob"}})
	check(t, err)
	m, err := Start(Config{Dir: t.TempDir(), Files: files.New(service, log), Logger: log, User: func(_, gid uint32) (string, bool) {
		name, ok := names[gid]
		return name, ok
	}})
	check(t, err)
	t.Cleanup(func() { check(t, m.Stop()) })
	return m
}

func (m *Mount) shell(gid uint32, script string) (string, error) {
	cmd := exec.Command("bash", "-ec", `cd "$0/home"; `+script, m.config.Dir)
	cmd.SysProcAttr = &syscall.SysProcAttr{Credential: &syscall.Credential{Gid: gid}}
	out, err := cmd.CombinedOutput()
	return string(out), err
}

func (m *Mount) must(t *testing.T, gid uint32, script string) string {
	t.Helper()
	out, err := m.shell(gid, script)
	if err != nil {
		t.Fatalf("%s: %v\n%s", script, err, out)
	}
	return out
}

func TestSambaHasItsUsersRights(t *testing.T) {
	m := start(t)
	m.must(t, ann, "echo secret >f; chmod 0 f")
	if got := m.must(t, bob, "cat f"); got != "secret\n" {
		t.Errorf("a reader got %q", got)
	}
	for gid, scripts := range map[uint32][]string{
		bob:     {"echo >>f", "echo >g", "chmod 777 f", "rm f", "mv f g", "mkdir d", "ln -s f l"},
		removed: {"cat f", "ls", "echo >g"},
	} {
		for _, script := range scripts {
			if out, err := m.shell(gid, script); err == nil {
				t.Errorf("group %d may run %q: %s", gid, script, out)
			}
		}
	}
	if got := m.must(t, 0, "cat *; stat -c %a *"); got != "secret\n0\n" {
		t.Errorf("the refusals left %q", got)
	}
}

func TestTheServerMayNotUseItsOwnMount(t *testing.T) {
	m := start(t)
	m.must(t, 0, "echo >old")
	for _, name := range []string{"old", "new"} {
		if fd, err := unix.Open(m.config.Dir+"/home/"+name, unix.O_RDWR|unix.O_CREAT, 0o600); err == nil {
			unix.Close(fd)
			t.Errorf("the server opened %s", name)
		}
	}
}

func TestOldNamesAreForgotten(t *testing.T) {
	const pruneEvery = 50
	m := start(t)
	nodes := m.door.nodes
	awaitFewer := func(limit int, prune func()) {
		t.Helper()
		for deadline := time.Now().Add(time.Minute); ; time.Sleep(time.Millisecond) {
			prune()
			nodes.mu.Lock()
			known := len(nodes.byID)
			nodes.mu.Unlock()
			if known < limit {
				return
			} else if time.Now().After(deadline) {
				t.Fatalf("%d nodes are known, want fewer than %d", known, limit)
			}
		}
	}
	nodes.mu.Lock()
	nodes.pruneEvery = pruneEvery
	nodes.mu.Unlock()

	got := m.must(t, 0, "mkdir d; cd d; echo kept >open; exec 3<open; seq 600 | xargs touch; ls -l | wc -l; cat <&3; basename $(pwd -P)")
	if want := "602 kept d"; strings.Join(strings.Fields(got), " ") != want {
		t.Errorf("got %q, want %q", got, want)
	}
	// A pruning misses the names of a reply that the kernel has yet to take. Further new names bring the next one.
	awaitFewer(3*pruneEvery, func() { m.must(t, 0, "seq 50 | xargs mkfifo; seq 50 | xargs rm") })

	// What an older kernel gets.
	nodes.mu.Lock()
	nodes.pruneEvery = 0x7fffffff
	nodes.mu.Unlock()
	m.must(t, 0, "ls -l d")
	nodes.mu.Lock()
	nodes.pruneEvery = 1
	nodes.mu.Unlock()
	awaitFewer(5, func() { m.door.invalidateFiles(nodes.idle()) })
}

func TestRequestsFollowAFolderThatIsBeingRenamed(t *testing.T) {
	m := start(t)
	got := m.must(t, 0, `mkdir -p a/in
		(cd a/in; for i in $(seq 100); do echo $i >$i; read -r _ <$i; done) &
		for i in $(seq 30); do mv a b; mv b a; done
		wait $!; ls; ls a/in | wc -l`)
	if got != "a\n100\n" {
		t.Errorf("got %q", got)
	}
}
