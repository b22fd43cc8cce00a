package server_test

import (
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/minio/minio-go/v7"

	"torpor/internal/admin"
	"torpor/internal/config"
	"torpor/internal/crypt"
	"torpor/internal/disk"
	"torpor/internal/ops"
)

// blankPool has the config in its first hot disk, and a directory "new" that it does not list.
func blankPool(t *testing.T) (cfg *config.Config, spare string) {
	home := t.TempDir()
	for _, dir := range []string{"h1", "h2", "d1", "p1", "new"} {
		must(t, os.Mkdir(filepath.Join(home, dir), 0o700))
	}
	path := plant(t, home, "h1/torpor.toml", strings.ReplaceAll(`listen = "127.0.0.1:0"
console = "127.0.0.1:0"
hot.disks = ["~/h1", "~/h2"]
gear = [{data = ["~/d1"], parity = ["~/p1"]}]
power = {driver = "simulated", spin_up = "0s"}
`, "~", home))
	cfg, err := config.Load(path)
	must(t, err)
	return cfg, filepath.Join(home, "new")
}

func plant(t *testing.T, dir, name, content string) (path string) {
	t.Helper()
	path = filepath.Join(dir, name)
	must(t, os.MkdirAll(filepath.Dir(path), 0o700))
	must(t, os.WriteFile(path, []byte(content), 0o600))
	return path
}

func wantContent(t *testing.T, path, want string) {
	t.Helper()
	if got, err := os.ReadFile(path); err != nil || string(got) != want {
		t.Errorf("%s has %q, %v, want %q", path, got, err, want)
	}
}

// namesInUse runs a server through all that makes it write, and returns whether each name on its disks is a directory's.
func namesInUse(t *testing.T) (hot, cold map[string]bool) {
	cfg, _ := blankPool(t)
	_, err := ops.Init(t.Context(), cfg, quiet())
	must(t, err)
	hot, cold = map[string]bool{}, map[string]bool{}
	look := func() {
		for _, dir := range slices.Concat(cfg.Hot.Disks, cfg.Cold()) {
			entries, err := os.ReadDir(dir)
			must(t, err)
			for _, e := range entries {
				if slices.Contains(cfg.Hot.Disks, dir) {
					hot[e.Name()] = e.IsDir()
				} else {
					cold[e.Name()] = e.IsDir()
				}
			}
		}
	}
	r := serve(t, cfg, nil)
	client, s3, ctx := connect(t, cfg), r.client(t), t.Context()
	must(t, s3.MakeBucket(ctx, "box", minio.MakeBucketOptions{}))
	must(t, put(t, s3, "a", "1", nil))
	_, err = client.Sleep(ctx, nil)
	must(t, err)
	_, err = client.Flush(ctx)
	must(t, err)
	key, err := client.ExportMasterKey(ctx)
	must(t, err)
	_, err = client.LoadMasterKey(ctx, []byte(key.Text))
	must(t, err)
	look()
	must(t, r.stop())
	look()
	for _, names := range []map[string]bool{hot, cold} {
		maps.DeleteFunc(names, func(name string, _ bool) bool {
			return name == "torpor.toml" || strings.HasSuffix(name, disk.TempSuffix)
		})
	}
	return hot, cold
}

// Nothing is checked at an upgrade, so a new name must be one that no owner has given to a file.
func TestAnUpgradeTakesNoNameFromTheOwner(t *testing.T) {
	formatOne := strings.Fields(`catalogue journal index audit packs parity epoch wakes wakes-latest power history alerts health
		server.json root.key master.key master.saved`)
	hot, cold := namesInUse(t)
	maps.Copy(hot, cold)
	for name := range hot {
		if !strings.HasPrefix(name, "torpor.") && !slices.Contains(formatOne, name) {
			t.Errorf("a server writes %q, which format 1 left to the owner", name)
		}
	}
}

func TestInitRefusesEveryNameThatAServerUses(t *testing.T) {
	hot, cold := namesInUse(t)
	manual, err := os.ReadFile("../../docs/format.md")
	must(t, err)
	// The manual adds those that only some servers write.
	documented := map[string]bool{}
	for _, row := range regexp.MustCompile(`(?m)^\| ([a-z ]+ disks?) \|(.*?)\|`).FindAllStringSubmatch(string(manual), -1) {
		for _, name := range regexp.MustCompile("`([^`/]+)(/?)[^`]*`").FindAllStringSubmatch(row[2], -1) {
			if documented[name[1]] = true; strings.Contains(row[1], "hot") {
				hot[name[1]] = name[2] != ""
			}
		}
	}
	cfg, _ := blankPool(t)
	refuses := func(dir, name, file string) {
		t.Helper()
		path := plant(t, dir, file, "mine")
		_, err := ops.Init(t.Context(), cfg, quiet())
		if err == nil || !strings.Contains(err.Error(), name) || !strings.Contains(err.Error(), "use an empty directory") {
			t.Fatalf("with %s: got %v, want a refusal that names it", path, err)
		}
		wantContent(t, path, "mine")
		must(t, os.RemoveAll(filepath.Join(dir, name)))
	}
	for dir, names := range map[string]map[string]bool{cfg.Hot.Disks[1]: hot, cfg.Cold()[0]: cold} {
		for name, isDir := range names {
			if !documented[name] {
				t.Errorf("docs/format.md lacks %s", name)
			}
			if strings.HasPrefix(name, "torpor-") { // A certificate of Torpor's, which the server would use.
				continue
			}
			if refuses(dir, name, name); isDir {
				refuses(dir, name, name+"/00000001.jsonl")
			} else if !strings.HasPrefix(name, disk.LabelFile) {
				refuses(dir, name+disk.TempSuffix, name+disk.TempSuffix)
			}
		}
	}
}

func TestHotDisksComeAndGoAroundTheUsersFiles(t *testing.T) {
	cfg, spare := blankPool(t)
	ctx, first, second := t.Context(), cfg.Hot.Disks[0], cfg.Hot.Disks[1]
	// Here is also what an interrupted attempt leaves.
	for _, dir := range []string{first, spare} {
		for _, name := range []string{"lost+found/1", "notes.tmp", "history.txt", disk.LabelFile + disk.TempSuffix} {
			plant(t, dir, name, "mine")
		}
		must(t, os.Mkdir(filepath.Join(dir, "journal"), 0o700))
		plant(t, dir, "torpor.unmounted", "")
	}
	plant(t, first, "root.key", "TORPOR_ACCESS_KEY=ann\nTORPOR_SECRET_KEY=secret-of-ann\n")
	_, err := ops.Init(ctx, cfg, quiet())
	must(t, err)
	must(t, serve(t, cfg, nil).stop()) // The next server starts with files that it has not written.
	r := serve(t, cfg, nil)
	client := connect(t, cfg)
	add := func(path string) error {
		_, err := client.AddDisks(ctx, admin.Addition{Paths: []string{path}, Role: "hot"})
		return err
	}
	replace := func(old, path string) error {
		_, err := client.ReplaceDisk(ctx, admin.Replacement{Old: old, New: path})
		return err
	}

	anotherPools := string(crypt.NewMasterKey().Text())
	for name, content := range map[string]string{"power": "mine", "master.key": anotherPools} {
		path := plant(t, spare, name, content)
		wantError(t, add(spare), `has "`+name+`"`)
		wantError(t, replace(second, spare), `has "`+name+`"`)
		wantContent(t, path, content)
		must(t, os.Remove(path))
	}
	must(t, replace(second, spare))
	must(t, add(second))
	wantError(t, add(second), "nothing was added")
	must(t, os.RemoveAll(second))
	must(t, os.Mkdir(second, 0o700))
	must(t, replace(second, second))
	_, err = client.Flush(ctx)
	must(t, err)
	must(t, r.stop())

	// Of the hot disks, only the config and the keys beside it are left.
	text, err := os.ReadFile(filepath.Join(first, "master.key"))
	must(t, err)
	key, err := crypt.ParseMasterKey(text)
	must(t, err)
	must(t, os.RemoveAll(second))
	entries, err := os.ReadDir(first)
	must(t, err)
	for _, e := range entries {
		if !slices.Contains([]string{"torpor.toml", "root.key", "master.key", "history.txt"}, e.Name()) {
			must(t, os.RemoveAll(filepath.Join(first, e.Name())))
		}
	}
	epoch := plant(t, second, "epoch", "mine")
	_, err = ops.Recover(ctx, cfg, false, &key, quiet())
	wantError(t, err, `has "epoch"`)
	must(t, os.Remove(epoch))
	_, err = ops.Recover(ctx, cfg, false, new(crypt.NewMasterKey()), quiet())
	wantError(t, err, "but this pool's is "+key.Fingerprint())
	foreign := plant(t, second, "master.key", anotherPools)
	_, err = ops.Recover(ctx, cfg, false, nil, quiet())
	wantError(t, err, `has "master.key"`)
	must(t, os.Remove(foreign))
	_, err = ops.Recover(ctx, cfg, false, &key, quiet())
	must(t, err)
	wantContent(t, filepath.Join(first, "history.txt"), "mine")
	wantContent(t, filepath.Join(spare, "notes.tmp"), "mine")
}
