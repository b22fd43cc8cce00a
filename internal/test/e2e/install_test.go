package e2e

import (
	"debug/elf"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/aws/aws-sdk-go-v2/service/s3"
)

const (
	distVariable    = "TORPOR_TEST_DIST"
	sandboxVariable = "TORPOR_TEST_SANDBOX"
	installedBinary = "/usr/bin/torpor"
	installedConfig = "/etc/torpor/torpor.toml"
)

// sandbox runs the test again in a child that has its own ports, and whose
// changes to the system's directories nobody else sees. It is true in that child.
func sandbox(t *testing.T) (inside bool) {
	if os.Getenv(distVariable) == "" {
		t.Skip(`needs the packages: run "make test-install"`)
	}
	if _, err := os.Lstat(filepath.Dir(installedConfig)); os.Geteuid() != 0 || err == nil {
		lacking(t, "root, on a machine where Torpor is not installed")
	}
	needPrograms(t, "busybox", "dpkg", "git", "setpriv", "systemd-analyze")
	if os.Getenv(sandboxVariable) == "" {
		t.Parallel()
		child := exec.Command("/proc/self/exe", "-test.run", "^"+t.Name()+"$")
		child.Env = append(os.Environ(), sandboxVariable+"=true", isolatedVariable+"=true")
		child.SysProcAttr = &syscall.SysProcAttr{Unshareflags: syscall.CLONE_NEWNS | syscall.CLONE_NEWNET, Pdeathsig: syscall.SIGKILL}
		if out, err := child.CombinedOutput(); err != nil {
			t.Fatalf("%v\n%s", err, out)
		}
		return false
	}

	shell(t, "busybox ip link set lo up")
	check(t, syscall.Mount("tmpfs", "/run", "tmpfs", 0, "mode=755"))
	for _, dir := range []string{"/etc", "/usr", "/var/cache", "/var/lib", "/var/log"} {
		upper, work := "/run/upper"+dir, "/run/work"+dir
		check(t, os.MkdirAll(upper, 0o755))
		check(t, os.MkdirAll(work, 0o755))
		check(t, syscall.Mount("overlay", dir, "overlay", 0, "lowerdir="+dir+",upperdir="+upper+",workdir="+work))
	}
	// Unlike a test's own directory, this one can be reached by any user.
	disks := t.TempDir()
	check(t, os.Chmod(disks, 0o755))
	check(t, syscall.Mount(disks, "/mnt", "", syscall.MS_BIND, ""))
	return true
}

// shell runs a script, which must succeed.
func shell(t *testing.T, script string, args ...string) string {
	t.Helper()
	return output(t, command(nil, "sh", append([]string{"-ec", script, "sh"}, args...)...))
}

func distFile(t *testing.T, pattern string) string {
	t.Helper()
	paths, err := filepath.Glob(filepath.Join(os.Getenv(distVariable), pattern))
	if err != nil || len(paths) != 1 {
		t.Fatalf("dist should have one %s, and has %v", pattern, paths)
	}
	return paths[0]
}

// mainJob stores objects, puts the disks to sleep, and reads an object back.
func (b *box) mainJob() {
	t := b.t
	t.Helper()
	_, err := b.s3.CreateBucket(t.Context(), &s3.CreateBucketInput{Bucket: new(bucket)})
	check(t, err)
	b.fill("first")
	b.run("flush")
	b.run("sleep")
	s := b.status()
	asleep := slices.DeleteFunc(slices.Clone(s.Disks), func(d diskStatus) bool { return d.Power != "standby" })
	if s.Health != "ok" || s.Journal.PendingBytes != 0 || len(asleep) != len(s.Disks)-2 {
		t.Fatalf("want a healthy pool with an empty journal and every cold disk asleep: %+v", s)
	}
	check(t, b.verify())
}

// tryOut does the main job from an empty directory.
func tryOut(t *testing.T, binary string) {
	t.Setenv(binaryVariable, binary)
	b := emptyBox(t)
	b.start()
	b.useKeyIn(filepath.Join(b.dir, "torpor-data", "root.key"))
	b.mainJob()
	b.stop()
}

func TestInstallFromAClone(t *testing.T) {
	if !sandbox(t) {
		return
	}
	root, err := filepath.Abs(moduleRoot)
	check(t, err)
	dir := t.TempDir()
	// The repository is made from the working tree, so that it is this change that is tested.
	shell(t, `cd "$2"
		git init -q --bare origin
		git() { command git -c user.name=test -c user.email=test@torpor.invalid "$@"; }
		git -C "$1" --git-dir "$2/origin" --work-tree . add -A
		git -C "$1" --git-dir "$2/origin" --work-tree . commit -qm Test
		git clone -q "file://$2/origin" clone`, root, dir)
	install := exec.Command("go", "install", "./cmd/torpor")
	install.Dir, install.Env = filepath.Join(dir, "clone"), append(os.Environ(), "GOBIN="+dir)
	if out, err := install.CombinedOutput(); err != nil {
		t.Fatalf("go install: %v\n%s", err, out)
	}
	tryOut(t, filepath.Join(dir, "torpor"))
}

func TestInstallThePackage(t *testing.T) {
	if !sandbox(t) {
		return
	}
	deb := distFile(t, "torpor_*_"+runtime.GOARCH+".deb")
	shell(t, `cd "$1"; sha256sum -c SHA256SUMS; test "$(wc -l <SHA256SUMS)" = "$(ls torpor* | wc -l)"`, filepath.Dir(deb))
	dpkg := fakeSystemd(t)
	dpkg("--install", deb)

	program, err := elf.Open(installedBinary)
	check(t, err)
	if slices.ContainsFunc(program.Progs, func(p *elf.Prog) bool { return p.Type == elf.PT_INTERP }) {
		t.Error("the binary is not static")
	}
	check(t, program.Close())
	version := shell(t, `dpkg-query -W -f '${Version}' torpor`)
	if got := shell(t, installedBinary+" version"); !strings.HasPrefix(got, "torpor "+version+",") {
		t.Errorf("the package has the version %s, but the program says %q", version, got)
	}
	if complaints := shell(t, "systemd-analyze verify --man=no torpor.service torpor-root.socket torpor-root@0.service 2>&1"); strings.Contains(complaints, "torpor") {
		t.Error(complaints)
	}
	shell(t, "systemd-analyze security --offline=yes --threshold=35 /usr/lib/systemd/system/torpor.service")
	shell(t, "grep -q __start_torpor /usr/share/bash-completion/completions/torpor")
	tryOut(t, installedBinary)

	b := initAsRoot(t)
	b.startAsService()
	b.mainJob()
	shell(t, "mkdir /mnt/d3")
	chown := shell(t, `printf 'chown %s:%s /mnt/d3' $(id -u torpor) $(id -g torpor)`)
	b.refused([]string{"disk", "add", "/mnt/d3"}, chown)
	shell(t, chown)
	b.run("disk", "add", "/mnt/d3")
	shell(t, "grep -q /mnt/d3 "+installedConfig)
	b.stop()

	before := ownedFiles(t)
	for _, step := range []struct{ action, subject, want string }{
		{"--install", deb, "try-restart"},
		{"--remove", "torpor", "stop disable"},
		{"--purge", "torpor", ""},
		{"--install", deb, "try-restart"},
	} {
		if got := dpkg(step.action, step.subject); got != step.want {
			t.Errorf("dpkg %s did %q to the service, want %q", step.action, got, step.want)
		}
		if _, err := os.Stat(installedBinary); (err == nil) != (step.action == "--install") {
			t.Errorf("after dpkg %s, looking for the binary gives %v", step.action, err)
		}
		if after := ownedFiles(t); !maps.Equal(before, after) {
			t.Fatalf("dpkg %s changed the pool or its config from\n%v\nto\n%v", step.action, before, after)
		}
	}
	b.startAsService()
	check(t, b.verify())
	b.run("flush")
	b.stop()

	shell(t, "rm -r /mnt/h1 /mnt/h2; mkdir /mnt/h1 /mnt/h2")
	b.run("recover")
	b.startAsService()
	check(t, b.verify())
}

// fakeSystemd returns a dpkg that reports what the package's scripts asked systemctl to do to the service.
func fakeSystemd(t *testing.T) func(args ...string) string {
	check(t, os.MkdirAll("/run/systemd/system", 0o755))
	check(t, os.Remove("/usr/bin/systemctl"))
	check(t, os.WriteFile("/usr/bin/systemctl", []byte("#!/bin/sh\n[ \"$2\" != torpor.service ] || echo $1 >>/run/asked\n"), 0o755))
	return func(args ...string) string {
		t.Helper()
		return strings.TrimSpace(shell(t, `: >/run/asked; dpkg "$@" >&2; echo $(cat /run/asked)`, args...))
	}
}

// initAsRoot makes the service's pool, as a new user does.
func initAsRoot(t *testing.T) *box {
	b := emptyBox(t)
	shell(t, "cd /mnt; mkdir h1 h2 d1 d1/lost+found d2 p1 used; touch used/diary")
	layout := []string{"init", "--hot", "/mnt/h1,/mnt/h2", "--parity", "/mnt/p1", "--data"}
	b.refused(append(layout, "/mnt/d1,/mnt/used"), "/mnt/used")
	if left := shell(t, "find /mnt /etc/torpor -mindepth 1 -user torpor"); left != "" {
		t.Errorf("an init that failed left these to the service:\n%s", left)
	}

	if said := b.run(append(layout, "/mnt/d1,/mnt/d2")...); !strings.Contains(said, "systemctl enable --now torpor") || !strings.Contains(said, "/etc/torpor/root.key") {
		t.Errorf("init should say how to start the service, and where its key will be:\n%s", said)
	}
	shell(t, `sed -i 's/^driver .*/driver = "simulated"\nspin_up = "20ms"/' `+installedConfig)
	b.refused([]string{"serve"}, "belongs to the user torpor", "systemctl")
	return b
}

// startAsService starts the server as the package's user. The commands stay root's.
func (b *box) startAsService() {
	t := b.t
	t.Helper()
	wrapper := filepath.Join(t.TempDir(), "as-torpor")
	script := "#!/bin/sh\ncd /\nexec setpriv --reuid torpor --regid torpor --clear-groups --pdeathsig keep " + installedBinary + ` "$@"`
	check(t, os.WriteFile(wrapper, []byte(script), 0o755))
	t.Setenv(binaryVariable, wrapper)
	b.start()
	t.Setenv(binaryVariable, installedBinary)
	b.useKeyIn("/etc/torpor/root.key")
}

// ownedFiles describes the service's user, its disks and its config, down to the time of each inode's last change.
func ownedFiles(t *testing.T) map[string]string {
	files := map[string]string{"user": shell(t, "getent passwd torpor")}
	for _, root := range []string{"/mnt", filepath.Dir(installedConfig)} {
		check(t, filepath.WalkDir(root, func(path string, _ fs.DirEntry, err error) error {
			var stat syscall.Stat_t
			if err == nil {
				err = syscall.Lstat(path, &stat)
			}
			files[path] = fmt.Sprint(stat.Uid, stat.Mode, stat.Size, stat.Ctim)
			return err
		}))
	}
	return files
}
