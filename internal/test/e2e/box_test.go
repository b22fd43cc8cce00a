package e2e

import (
	"cmp"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/service/s3"
	"golang.org/x/sys/unix"
)

const bucket = "things"

// setup is how a box differs from the usual one.
type setup struct {
	// loop puts each cold disk on an ext4 filesystem and a block device of its own.
	loop bool
	// loopSize is their size, as mkfs takes it.
	loopSize string
	// hot is added to the config's [hot], and power replaces its [power].
	hot, power string
	// cache is the cache's size. It is off unless given, so that a read proves what the cold disks hold.
	cache string
	// data and parity count the gear's disks, if it is not 4+2.
	data, parity int
}

// box is a machine with two hot disks, a gear of 4+2, and at most one server.
type box struct {
	t                 *testing.T
	dir               string
	hot, data, parity []string
	// devices names the block device of each loop-mounted disk.
	devices map[string]string

	// env and flags are given to every command.
	env, flags     []string
	access, secret string

	server *server
	// s3 talks to the running server, and never retries.
	s3    *s3.Client
	model *model
}

// emptyBox has no disks and no config.
func emptyBox(t *testing.T) *box {
	t.Helper()
	check(t, statSources())
	dir, err := filepath.EvalSymlinks(t.TempDir())
	check(t, err)
	t.Cleanup(func() { _ = unix.Unmount(filepath.Join(dir, "torpor-data/shares"), unix.MNT_DETACH) }) // A trial that is killed leaves it.
	return &box{t: t, dir: dir, devices: map[string]string{}, model: newModel()}
}

// newBox returns a new pool with a running server and one empty bucket.
func newBox(t *testing.T, s setup) *box {
	t.Helper()
	return emptyBox(t).equip(s)
}

func (b *box) equip(s setup) *box {
	t := b.t
	t.Helper()
	b.hot, b.data, b.parity = b.mkdirs("hot", 2), b.mkdirs("data", cmp.Or(s.data, 4)), b.mkdirs("parity", cmp.Or(s.parity, 2))
	if s.loop {
		for _, disk := range b.cold() {
			b.devices[disk] = mountLoop(t, disk, cmp.Or(s.loopSize, "256M"))
		}
	}
	b.setKey()
	b.configure(s)
	b.run("init")
	b.start()
	_, err := b.s3.CreateBucket(t.Context(), &s3.CreateBucketInput{Bucket: new(bucket)})
	check(t, err)
	return b
}

func (b *box) setKey() {
	b.access, b.secret = "test-access", "test/secret+key"
	b.env = []string{"TORPOR_ACCESS_KEY=" + b.access, "TORPOR_SECRET_KEY=" + b.secret}
}

func (b *box) mkdirs(role string, count int) (paths []string) {
	for i := range count {
		paths = append(paths, filepath.Join(b.dir, fmt.Sprint(role, i+1)))
		check(b.t, os.Mkdir(paths[i], 0o700))
	}
	return paths
}

func (b *box) cold() []string { return slices.Concat(b.data, b.parity) }

// configure writes the config for the next start.
func (b *box) configure(s setup) {
	list := func(paths []string) []byte {
		text, err := json.Marshal(paths)
		check(b.t, err)
		return text
	}
	if s.cache != "" { // A journal that is sized from a large, shared filesystem may leave a cache no room.
		s.hot = cmp.Or(s.hot, `journal_size = "1GiB"`)
	}
	path := filepath.Join(b.dir, "torpor.toml")
	check(b.t, os.WriteFile(path, fmt.Appendf(nil, `listen = "127.0.0.1:0"
console = "127.0.0.1:0"
[hot]
disks = %s
cache_size = %q
%s
[[gear]]
data = %s
parity = %s
[power]
%s
`, list(b.hot), cmp.Or(s.cache, "0"), s.hot, list(b.data), list(b.parity), cmp.Or(s.power, simulated("1h"))), 0o600))
	b.flags = []string{"--config", path}
}

func simulated(idleTimeout string) string {
	return fmt.Sprintf("driver = 'simulated'\nspin_up = '20ms'\nidle_timeout = %q", idleTimeout)
}

func (b *box) command(args ...string) *exec.Cmd {
	cmd := command(b.env, os.Getenv(binaryVariable), slices.Concat(args, b.flags)...)
	cmd.Dir = b.dir
	return cmd
}

// run runs a command, which must succeed.
func (b *box) run(args ...string) string {
	b.t.Helper()
	return output(b.t, b.command(args...))
}

// refused runs a command, which must exit with status 1 and say all of want.
func (b *box) refused(args []string, want ...string) {
	b.t.Helper()
	var text strings.Builder
	cmd := b.command(args...)
	cmd.Stdout, cmd.Stderr = &text, &text
	check(b.t, cmd.Start())
	defer time.AfterFunc(patience, func() { _ = cmd.Process.Kill() }).Stop()
	err := cmd.Wait()
	if cmd.ProcessState.ExitCode() != 1 || slices.ContainsFunc(want, func(w string) bool { return !strings.Contains(text.String(), w) }) {
		b.t.Fatalf("%v: got %v and\n%s\nwant exit status 1 and %q", args, err, &text, want)
	}
}

// These spell out the JSON that scripts rely on, so that renaming a field fails a test.
type (
	status struct {
		Health  string
		Journal struct {
			PendingBytes int64 `json:"pending_bytes"`
			Copies       int
		}
		Disks []diskStatus
	}
	diskStatus struct{ Path, Role, Health, Power, Problem string }
	wake       struct{ Time, Disk, Cause, Detail string }
)

func report[T any](b *box, name string) (result T) {
	b.t.Helper()
	check(b.t, json.Unmarshal([]byte(b.run(name, "--json")), &result))
	return result
}

func (b *box) status() status { return report[status](b, "status") }
func (b *box) wakes() []wake  { return report[[]wake](b, "wakes") }

func (b *box) disk(path string) diskStatus {
	b.t.Helper()
	disks := b.status().Disks
	i := slices.IndexFunc(disks, func(d diskStatus) bool { return d.Path == path })
	if i < 0 {
		b.t.Fatalf("the status lacks %s: %+v", path, disks)
	}
	return disks[i]
}

func (b *box) wantHealth(want string) {
	b.t.Helper()
	if s := b.status(); s.Health != want {
		b.t.Fatalf("the pool should be %s: %+v", want, s)
	}
}

func (b *box) awaitHealth() {
	b.t.Helper()
	eventually(b.t, "the pool to be ok", 50*time.Millisecond, func() bool { return b.status().Health == "ok" })
}

// awake lists the cold disks that are not in standby.
func (b *box) awake() []string {
	disks := b.cold()
	for _, d := range b.status().Disks {
		if d.Power == "standby" {
			disks = slices.DeleteFunc(disks, func(path string) bool { return path == d.Path })
		}
	}
	return disks
}

// settle leaves nothing in the journal, and every cold disk in standby.
func (b *box) settle() {
	b.t.Helper()
	b.run("flush")
	b.run("sleep")
	if pending, awake := b.status().Journal.PendingBytes, b.awake(); pending != 0 || len(awake) != 0 {
		b.t.Fatalf("after flush and sleep, %d bytes are pending and %v are awake", pending, awake)
	}
}
