package packaging

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

func need(t *testing.T, programs ...string) {
	t.Helper()
	for _, name := range programs {
		if _, err := exec.LookPath(name); err != nil && os.Getenv("CI") == "true" {
			t.Fatal("CI must provide", name)
		} else if err != nil {
			t.Skip("needs", name)
		}
	}
}

// shell runs commands in dir, with one of this directory's scripts as $script.
func shell(t *testing.T, dir, script, commands string) (string, error) {
	t.Helper()
	path, err := filepath.Abs(script)
	if err == nil {
		_, err = os.Stat(path) // So that go test knows what the result depends on.
	}
	if err != nil {
		t.Fatal(err)
	}
	sh := exec.Command("sh", "-ec", commands)
	sh.Dir, sh.Env = dir, []string{"PATH=" + os.Getenv("PATH"), "HOME=" + dir, "TZ=Asia/Tokyo", "script=" + path}
	out, err := sh.CombinedOutput()
	return strings.TrimSpace(string(out)), err
}

func TestVersionsRiseWithTheHistory(t *testing.T) {
	need(t, "git", "dpkg")
	const commit = `commit() { GIT_COMMITTER_DATE=$1T00:00:00Z git -c user.name=test -c user.email=test@torpor.invalid commit -q --allow-empty -m Test; }; `
	dir, last := t.TempDir(), "0"
	for _, step := range []struct{ change, want string }{
		{"true", "0.0.0"},
		{"git init -q 2>/dev/null; commit 2026-01-02", "0.0.0+20260102000000.gHASH"},
		{"git tag not-a-version; commit 2026-01-03", "0.0.0+20260103000000.gHASH"},
		{"git tag v1.9.0-rc1", "1.9.0~rc1"},
		{"commit 2026-01-04", "1.9.0~rc1+20260104000000.gHASH"},
		{"git tag v1.9.0-rc2", "1.9.0~rc2"},
		{"git tag v1.9.0", "1.9.0"},
		{"touch new", "1.9.0+20260104000000.gHASH.dirty"},
		{"git add new; commit 2026-01-05", "1.9.0+20260105000000.gHASH"},
		{"git tag v1.10.0", "1.10.0"},
		{"export VERSION=v2.0.0-beta.1", "2.0.0~beta.1"},
	} {
		got, err := shell(t, dir, "version", commit+step.change+`; "$script"`)
		if err != nil || regexp.MustCompile(`\.g[0-9a-f]{7,}`).ReplaceAllString(got, ".gHASH") != step.want {
			t.Fatalf("after %q: got %q and %v, want %s", step.change, got, err, step.want)
		}
		if out, err := exec.Command("dpkg", "--compare-versions", last, "lt", got).CombinedOutput(); err != nil || len(out) > 0 {
			t.Errorf("dpkg does not put %s before %s: %v %s", last, got, err, out)
		}
		last = got
	}
	if got, err := shell(t, dir, "version", `mkdir inner; cd inner; "$script"`); got != "0.0.0" {
		t.Errorf("inside another's repository: got %q and %v", got, err)
	}
}

func TestBadVersionIsRefused(t *testing.T) {
	for _, version := range []string{"latest", "1.0 beta", "1.0\n2.0", "1/2"} {
		if got, err := shell(t, t.TempDir(), "version", "VERSION='"+version+`' "$script"`); err == nil || !strings.Contains(got, "is no version") {
			t.Errorf("%q: got %q and %v", version, got, err)
		}
	}
}

func TestInstallTakesOnlyAnEmptyDirectory(t *testing.T) {
	// The script is pointed at a directory of the test's, and at a machine that has the user and no systemd.
	const install = `; getent() { :; }; chown() { echo given; }
		sed 's|/etc/torpor|etc|g; s|/run/systemd|none|' "$script" >postinstall
		. ./postinstall 2>&1 | grep -x given || true; stat -c %a etc`
	for before, want := range map[string]string{
		"true":             "given\n755",
		"mkdir -m 700 etc": "given\n700",
		"mkdir -m 700 etc; touch etc/torpor.toml":          "700",
		"mkdir -m 700 etc; touch etc/other.toml":           "700",
		"mkdir -m 700 home; touch home/.x; ln -s home etc": "777",
		"ln -s unmounted etc":                              "777",
	} {
		if got, err := shell(t, t.TempDir(), "scripts/postinstall", before+install); err != nil || got != want {
			t.Errorf("after %q: got %q and %v, want %q", before, got, err, want)
		}
	}
}

func TestServiceIsOrderedAfterItsMounts(t *testing.T) {
	need(t, "systemd-escape")
	for config, want := range map[string]string{
		"":                                       "",
		`disks = ["/mnt/ssd-1/torpor", "local"]`: `mnt-ssd\x2d1-torpor mnt-ssd\x2d1 mnt`,
		"data = [\n'/d 1/',\n\"/Ann's $(id)\"]":  `Ann\x27s\x20\x24\x28id\x29 d\x201`,
	} {
		dir := t.TempDir()
		if err := os.WriteFile(filepath.Join(dir, "config"), []byte(config), 0o600); err != nil {
			t.Fatal(err)
		}
		wantText := "[Unit]"
		for unit := range strings.FieldsSeq(want) {
			wantText += "\nAfter=" + unit + ".mount"
		}
		got, err := shell(t, dir, "systemd/torpor-generator", `TORPOR_TEST_HOST=. TORPOR_TEST_CONFIG=config "$script" out; cat out/torpor.service.d/*`)
		if err != nil || got != wantText {
			t.Errorf("for %q, got %v and\n%s\nwant\n%s", config, err, got, wantText)
		}
	}
}

func TestADriveThatReturnsIsMounted(t *testing.T) {
	need(t, "systemd-escape")
	got, err := shell(t, t.TempDir(), "systemd/torpor-generator", `: >config; cat >fstab <<END
UUID=a-1 /mnt/torpor/data1-2 ext4 noatime,nofail 0 2
UUID=b-2 /mnt/torpor/data2 ext4 noauto 0 2
UUID=c-3 /mnt/mine ext4 nofail 0 2
# Erased by Torpor: UUID=d-4 /mnt/torpor/data4 ext4 nofail 0 2
END
TORPOR_TEST_HOST=. TORPOR_TEST_CONFIG=config "$script" out; grep -r Wants out`)
	if want := `out/dev-disk-by\x2duuid-a\x2d1.device.d/torpor.conf:Wants=mnt-torpor-data1\x2d2.mount`; err != nil || got != want {
		t.Errorf("got %v and\n%s\nwant\n%s", err, got, want)
	}
}
