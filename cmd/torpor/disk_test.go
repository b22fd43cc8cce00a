package main

import (
	"os"
	"strings"
	"testing"
)

func wantConfig(t *testing.T, oldNew ...string) {
	t.Helper()
	got, err := os.ReadFile("t.toml")
	if want := strings.NewReplacer(oldNew...).Replace(smallPool); err != nil || string(got) != want {
		t.Errorf("the config is\n%s\nwant\n%s\n%v", got, want, err)
	}
}

func twice(t *testing.T, line, pattern string) {
	t.Helper()
	expect(t, line+" --config t.toml", 0, pattern)
	if strings.HasPrefix(line, "disk add") || strings.HasPrefix(line, "disk replace") {
		expect(t, line+" --config t.toml", 1, "nothing was (added|replaced)")
	} else {
		expect(t, line+" --config t.toml", 0, "")
	}
}

func TestDisksComeAndGo(t *testing.T) {
	workspace(t, "h1", "h2", "h3", "d1", "d2", "d3", "d4", "p1", "e1", "q1")
	expect(t, "init --config t.toml", 0, "")
	const grown = `{data = ["d4", "d3"], parity = ["p1"]}, {data = ["e1"], parity = ["q1"]}`
	t.Run("first start", func(t *testing.T) {
		serve(t)
		twice(t, "disk add d2 d3", `/d2 shares a filesystem with .*: is its disk mounted`)
		twice(t, "disk replace d2 d4", `/d4 +data +1 +ok`)
		twice(t, "disk remove d1", "health is ok")
		twice(t, "disk add e1 --gear 2", "gear 2 is not used")
		expect(t, "disk add q1 --parity --config t.toml", 1, "choose one with --gear")
		twice(t, "disk add q1 --parity --gear 2", `/q1 +parity +2 +ok`)
		expect(t, "sleep --config t.toml", 0, "")
		expect(t, "wake e1 --config t.toml", 0, "")
		twice(t, "disk replace h1 h2", `/h2 +hot +- +ok`)
		twice(t, "disk add h3 --hot", `/h3 +hot +- +ok`)
		twice(t, "disk remove h2", "health is ok")
		twice(t, "scrub", "^Checked")
		twice(t, "compact --json", `"freed_bytes": 0`)
	})
	wantConfig(t, "h1", "h3", `{data = ["d1"], parity = ["p1"]}`, grown)
	for _, dir := range []string{"h1", "h2"} {
		if _, err := os.Stat(dir + "/server.json"); err == nil {
			t.Errorf("%s has left the pool, but has the server's token", dir)
		}
	}
	serve(t)
	expect(t, "status --config t.toml", 0, "^Health +ok")
	expect(t, "wakes --config t.toml", 0, "/e1 +manual")
}

func TestRefusedChangesLeaveTheConfig(t *testing.T) {
	workspace(t, "h1", "d1", "p1", "d1/inner", "blank", "used", "used/catalogue", "used/catalogue/x", "photos", "photos/2019", "photos/2019/may")
	must(t, os.Symlink("d1/inner", "link"))
	must(t, os.Symlink("d1", "alias"))
	expect(t, "init --config t.toml", 0, "")
	serve(t)
	for line, says := range map[string]string{
		"":                       "say add, replace, remove or erase",
		"ad blank":               "unknown command",
		"add absent":             "does not exist",
		"add blank absent":       "does not exist",
		"add d1/inner":           "lies inside",
		"add link":               "lies inside",
		"add .":                  "contains",
		"add used":               "has files",
		"add used --gear 2":      "has files",
		"add used --hot":         `has "catalogue", which Torpor would overwrite`,
		"add blank --gear 3":     "no gear 3",
		"add blank --gear 0":     "no gear 0",
		"add blank --hot --gear": "needs an argument",
		"add d1":                 "nothing was added",
		"add h1 --hot":           "nothing was added",
		"add photos":             `has files of yours, such as "2019".*--allow-files`,
		"add blank photos":       "has files of yours",
		"replace d1 photos":      "has files of yours",
		"replace d1":             "nothing was replaced",
		"replace h1":             "nothing was replaced",
		"replace typo d1":        "nothing was replaced",
		"add d1 --hot":           "data disk of gear 1 already",
		"replace d1 used":        "has files",
		"replace h1 used":        `has "catalogue", which Torpor would overwrite`,
		"replace d1 h1":          "can't take the place",
		"replace absent blank":   "not one of the pool's",
		"remove h1":              "only hot disk",
		"remove d1":              "last data disk",
		"remove p1":              "parity disk",
		"remove alias":           "has this pool's label",
	} {
		expect(t, "--config t.toml disk "+line, 1, says)
		wantConfig(t)
	}

	// Not even root can save the config past this.
	must(t, os.MkdirAll("t.toml.tmp/obstacle", 0o700))
	expect(t, "disk add blank --config t.toml", 1, "can't update .*/t.toml")
	if left, _ := os.ReadDir("blank"); len(left) > 0 {
		t.Errorf("a refused disk has %v", left)
	}
}

func TestChangeIsFinishedAfterACrash(t *testing.T) {
	for line, edit := range map[string][3]string{
		"add new":        {`"d1"`, `"d1", "new"`, `"d1", "new"`},
		"add new --hot":  {`"h1"`, `"h1", "new"`, `"h1", "new"`},
		"replace d1 new": {`"d1"`, `"new"`, `"new"`},
		"replace h1 new": {`"h1"`, `"h1", "new"`, `"new"`},
		"remove new":     {`"d1"`, `"d1", "new"`, `"d1"`},
	} {
		t.Run(line, func(t *testing.T) {
			workspace(t, "h1", "d1", "p1", "new")
			expect(t, "init --config t.toml", 0, "")
			must(t, os.WriteFile("t.toml", []byte(strings.Replace(smallPool, edit[0], edit[1], 1)), 0o600))
			serve(t)
			twice(t, "disk "+line, "health is ok")
			wantConfig(t, edit[0], edit[2])
		})
	}
}

func TestRecover(t *testing.T) {
	workspace(t, "h1", "d1", "p1")
	empty := func(dir string) {
		must(t, os.RemoveAll(dir))
		must(t, os.Mkdir(dir, 0o700))
	}
	expect(t, "init --config t.toml", 0, "")
	expect(t, "recover --config t.toml", 1, "already belongs to pool")
	empty("h1")
	empty("d1")
	expect(t, "serve --config t.toml", 1, `"torpor recover --config /.*/t.toml"`)
	expect(t, "recover --config t.toml", 0, `(?s)^Recovered pool .*Warning: .*/d1 has no Torpor label.*torpor serve`)
	serve(t)
	expect(t, "scrub --config t.toml", 0, "Skipped +/.*/d1, ")
	if left, _ := os.ReadDir("d1"); len(left) > 0 {
		t.Errorf("a bare mount point has %v", left)
	}
	twice(t, "disk replace d1", "health is ok")
}

func TestInitRefusesAnUnfinishedGear(t *testing.T) {
	workspace(t, "h1", "d1")
	must(t, os.WriteFile("t.toml", []byte(strings.Replace(smallPool, `"p1"`, "", 1)), 0o600))
	expect(t, "init --config t.toml", 1, "gear 1 needs")
}
