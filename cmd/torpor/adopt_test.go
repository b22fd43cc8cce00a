package main

import (
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"torpor/internal/config"
	"torpor/internal/disk"
)

// twoGears makes a pool in a new workspace, and loses its config.
func twoGears(t *testing.T) (dir string) {
	dir = workspace(t, "h1", "h2", "d1", "d2", "p1", "e1", "q1", "blank", "blank2")
	text := strings.NewReplacer(`"h1"`, `"h1", "h2"`, `"d1"`, `"d1", "d2"`, `}]`, `}, {data = ["e1"], parity = ["q1"]}]`).Replace(smallPool)
	must(t, os.WriteFile("t.toml", []byte(text), 0o600))
	expect(t, "init --config t.toml", 0, "")
	must(t, os.Remove("t.toml"))
	return dir
}

// stamps describes all that is in the workspace's directories.
func stamps(t *testing.T) map[string]string {
	all := map[string]string{}
	must(t, filepath.Walk(".", func(path string, info fs.FileInfo, err error) error {
		if err == nil && path != "." && path != "t.toml" {
			all[path] = fmt.Sprint(info.Size(), info.ModTime())
		}
		return err
	}))
	return all
}

func TestInitWritesALostConfig(t *testing.T) {
	dir := twoGears(t)
	expect(t, "status --config t.toml", 1, `"torpor init --config t.toml DISK\.\.\."`)
	expect(t, "recover --config t.toml", 1, `"torpor init --config t.toml DISK\.\.\."`)
	before := stamps(t)
	const whole = "[h1 h2] [{[d1 d2] [p1]} {[e1] [q1]}]"
	for _, row := range []struct{ disks, says, config string }{
		{"q1 d2 h1 p1 e1 h2 d1", `(?s)no disk was changed.*q1\n\nAll other.*torpor serve`, whole},
		{"--hot p1,h1 --data q1,h2,d2 --parity d1,e1", "torpor serve", whole},
		{"h1 h2 d1 p1 e1 q1", `data disk of gear 1 last seen at /\S+/d2 is missing`, whole},
		{"h1 h2 d1 blank p1 e1 q1", `/d2 is missing: mount it at /\S+/blank`, "[h1 h2] [{[d1 blank] [p1]} {[e1] [q1]}]"},
		{"h1 d1 d2 p1 e1 q1", "a hot disk that was not named", "[h1] [{[d1 d2] [p1]} {[e1] [q1]}]"},
		{"--hot blank d1 d2 p1 e1 q1", "torpor recover", "[blank] [{[d1 d2] [p1]} {[e1] [q1]}]"},
		{"--force h1 h2 p1 e1 q1", `(?s)/d1 is missing.*/d2 is missing`, whole},

		{"h1 h2 p1 e1 q1", `more disks are missing than parity covers: .*/d1; .*/d2`, ""},
		{"--hot blank --data blank2 --parity p1", `/p1 already belongs to pool`, ""},
		{"d1 d2 p1 e1 q1", "name empty ones with --hot", ""},
		{"h1 h2 d1 d2 p1 e1 q1 blank", `/blank, where there is no Torpor label`, ""},
		{"blank blank2", "no disk that is named has a pool's label", ""},
	} {
		if row.config == "" {
			expect(t, "init --config t.toml "+row.disks, 1, row.says)
			if _, err := os.Stat("t.toml"); err == nil {
				t.Fatalf("%s: a config is written", row.disks)
			}
			continue
		}
		expect(t, "init --config t.toml "+row.disks, 0, row.says)
		cfg, err := config.Load("t.toml")
		must(t, err)
		if got := strings.ReplaceAll(fmt.Sprint(cfg.Hot.Disks, cfg.Gears), dir+"/", ""); got != row.config {
			t.Errorf("%s: got %s, want %s", row.disks, got, row.config)
		}
		must(t, os.Remove("t.toml"))
	}
	if after := stamps(t); !maps.Equal(before, after) {
		t.Errorf("the disks had %v, and have %v", before, after)
	}

	// The disks come back at each other's mount points.
	for _, move := range [][2]string{{"d1", "x"}, {"q1", "d1"}, {"h2", "q1"}, {"x", "h2"}} {
		must(t, os.Rename(move[0], move[1]))
	}
	expect(t, "init --config t.toml --listen 127.0.0.1:0 --console 127.0.0.1:0 --json h1 h2 d1 d2 p1 e1 q1", 0, `"needs_recovery": false,\s+"warnings": \[\]`)
	expect(t, "init --config t.toml h1 h2 d1 d2 p1 e1 q1", 1, "t.toml exists, and is left as it is")
	expect(t, "init --config t.toml", 1, `a pool already .* start it with "torpor serve`)
	text, err := os.ReadFile("t.toml")
	must(t, err)
	must(t, os.WriteFile("t.toml", []byte(strings.Replace(string(text), `"auto"`, `"none"`, 1)), 0o600))
	serve(t)
	expect(t, "status --config t.toml", 0, `^Health +ok`)
}

func TestInitNamesDisksThatAreNotThePools(t *testing.T) {
	twoGears(t)
	const init = "init --config t.toml h1 h2 d1 d2 p1 e1 q1 blank"
	label, err := disk.ReadLabel(disk.Dir("d1"))
	must(t, err)
	must(t, disk.WriteLabel(disk.Dir("blank"), label))
	expect(t, init, 1, `/blank has the same label as /\S+/d1`)
	must(t, disk.WriteLabel(disk.Dir("blank"), disk.Label{Pool: 7, Disk: 7, Role: disk.Data, Gear: 1}))
	expect(t, init, 1, `different pools.*pool 0+7 has /\S+/blank\.`)
	label.Disk++
	must(t, disk.WriteLabel(disk.Dir("blank"), label))
	expect(t, init, 0, `/blank was replaced or removed, and is left out`)
}

func TestCommandsGoOnFromTheirLeftovers(t *testing.T) {
	workspace(t, "h1", "d1", "p1")
	interrupt := func() {
		for _, later := range []string{"h1/index", "h1/torpor.clock"} {
			must(t, os.RemoveAll(later))
		}
		must(t, os.Rename("h1/"+disk.LabelFile, "h1/"+disk.PendingLabelFile))
	}
	expect(t, "init --config t.toml", 0, "")
	interrupt()
	expect(t, "init --config other.toml --hot h1 --data d1 --parity p1", 0, "Made a pool")
	must(t, os.RemoveAll("h1"))
	must(t, os.Mkdir("h1", 0o700))
	expect(t, "recover --config t.toml", 0, "Recovered pool")
	interrupt()
	expect(t, "serve --config t.toml", 1, "torpor recover")
	twice(t, "recover", "Recovered pool")
}
