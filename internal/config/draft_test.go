package config_test

import (
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"torpor/internal/config"
	"torpor/internal/disk"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func draft(t *testing.T, path, text string) *config.Draft {
	t.Helper()
	must(t, os.WriteFile(path, []byte(text), 0o600))
	d, err := config.Edit(path)
	must(t, err)
	return d
}

func TestEditsFollowTheLayout(t *testing.T) {
	path := filepath.Join(t.TempDir(), "t.toml")
	for _, tt := range []struct{ list, added, thenRemoved string }{
		{`["/a"] # x`, `["/a", "/b"] # x`, `["/b"] # x`},
		{`[ '/z', '/a' ]`, `[ '/z', '/a', "/b" ]`, `[ '/z', "/b" ]`},
		{"[\n  '/a',\n]", "[\n  '/a',\n  \"/b\",\n]", "[\n  \"/b\",\n]"},
		{"[\n\t'/a' # old\n]", "[\n\t'/a', # old\n\t\"/b\"\n]", "[\n\t# old\n\t\"/b\"\n]"},
	} {
		for _, lineEnd := range []string{"\n", "\r\n"} {
			whole := func(list string) string {
				return strings.ReplaceAll(strings.Replace(least, "['/d']", list, 1), "\n", lineEnd)
			}
			d := draft(t, path, whole(tt.list))
			must(t, d.Add("/b", config.Place{Role: disk.Data, Gear: 1}))
			added := string(d.Text())
			must(t, d.Remove("/a"))
			if removed := string(d.Text()); added != whole(tt.added) || removed != whole(tt.thenRemoved) {
				t.Errorf("%q became %q, and then %q", tt.list, added, removed)
			}
		}
	}
}

// author writes configs in every style that TOML allows.
type author struct {
	*rand.Rand
	serial int
}

func (a *author) pick(options ...string) string { return options[a.IntN(len(options))] }

func (a *author) comment() string {
	a.serial++
	return fmt.Sprintf("# note %d: %s\n", a.serial, a.pick(`"/x", ]`, "[[gear]]", "it's {", ""))
}

func (a *author) gap() string { return a.pick("", "", " ", "\n", "\n  ", " "+a.comment()+"\t") }

func (a *author) list() string {
	var items []string
	for range 1 + a.IntN(3) {
		a.serial++
		quote := a.pick(`"`, `'`, `"""`, `'''`)
		items = append(items, fmt.Sprint(a.gap(), quote, a.pick("/mnt/", "", "./", "/#], "), a.serial, quote, a.gap()))
	}
	return "[" + strings.Join(items, ",") + a.pick("", ","+a.gap()) + "]"
}

func (a *author) config() string {
	text := a.pick("", "\uFEFF") + a.comment() + a.pick("hot.disks = "+a.list(), "hot = {'disks'="+a.list()+"}") + "\n"
	keys := func(between string) string {
		data, parity := "data = "+a.list(), `"parity"=`+a.list()
		return a.pick(data+between+parity, parity+between+data)
	}
	if a.IntN(3) == 0 {
		text += "gear = [" + a.gap() + "{" + keys(", ") + " }" + a.pick("", ",") + a.gap() + "]"
	} else {
		text += "[[gear]]\n" + keys("\n") + a.pick("", "\n[s3]\n[[ gear ]]\n"+keys(" "+a.comment()))
	}
	text += a.pick("", "\n", " "+a.comment(), "\n[power]\ndriver = 'none'\n")
	return strings.ReplaceAll(text, "\n", a.pick("\n", "\r\n"))
}

func TestRandomEditsChangeOnlyTheDisks(t *testing.T) {
	dir := t.TempDir()
	path, comments := filepath.Join(dir, "t.toml"), regexp.MustCompile(`# note .*`)
	places := func(c *config.Config) map[string]config.Place {
		all := map[string]config.Place{}
		for _, path := range slices.Concat(c.Hot.Disks, c.Cold()) {
			all[path], _ = c.PlaceOf(path)
		}
		return all
	}
	for seed := range uint64(100) {
		a := &author{Rand: rand.New(rand.NewPCG(seed, 0))}
		text := a.config()
		d := draft(t, path, text)
		want := places(d.Config)
		for step := range 10 {
			fresh := fmt.Sprint(a.pick("/new", dir), "/", a.pick("", `"`, `\n`, "'''", "#", "~", "$", " é ", "],"), "n", step)
			listed := slices.Concat(d.Hot.Disks, d.Cold())
			old := listed[a.IntN(len(listed))]
			at := config.Place{Role: disk.Role(a.pick("hot", "data", "parity")), Gear: 1 + a.IntN(len(d.Gears)+1)}
			var err error
			switch op := a.IntN(3); {
			case op == 0 && (want[old].Role != disk.Hot || len(d.Hot.Disks) > 1):
				err = d.Remove(old)
				delete(want, old)
			case op == 1:
				err, want[fresh] = d.Replace(old, fresh), want[old]
				delete(want, old)
			case at.Role == disk.Parity && at.Gear <= len(d.Gears) && len(d.Gears[at.Gear-1].Parity) == 3:
			default:
				if at.Role == disk.Hot {
					at.Gear = 0
				}
				err, want[fresh] = d.Add(fresh, at), at
			}
			got := string(d.Text())
			cfg, parseErr := config.Parse(path, d.Text())
			if err != nil || parseErr != nil || fmt.Sprint(places(cfg)) != fmt.Sprint(want) ||
				!slices.Equal(comments.FindAllString(got, -1), comments.FindAllString(text, -1)) ||
				strings.Contains(text, "\r") && strings.Count(got, "\r\n") != strings.Count(got, "\n") || got[:3] != text[:3] {
				t.Fatalf("seed %d, step %d: %v, %v\n%s\nbecame\n%s\nwant %v", seed, step, err, parseErr, text, got, want)
			}
		}
	}
}

func TestSaveKeepsModeAndLink(t *testing.T) {
	dir := t.TempDir()
	target, link := filepath.Join(dir, "target.toml"), filepath.Join(dir, "link.toml")
	must(t, os.Symlink(target, link))
	d := draft(t, link, least)
	must(t, os.Chmod(target, 0o640))
	must(t, d.Add("/e", config.Place{Role: disk.Data, Gear: 2}))
	must(t, d.Save())
	info, err := os.Stat(target)
	must(t, err)
	cfg, err := config.Load(target)
	must(t, err)
	if info.Mode() != 0o640 || len(cfg.Gears) != 2 || !strings.Contains(fmt.Sprint(cfg.Notices), "gear is not used") {
		t.Errorf("got mode %v and %+v", info.Mode(), cfg)
	}
}
