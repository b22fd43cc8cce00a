package main

import (
	"encoding/json"
	"os"
	"path/filepath"
	"testing"

	"torpor/internal/config"
)

func TestInitWritesTheConfig(t *testing.T) {
	dir := workspace(t, "h1", "h2", "d1", `d"2`, "p1")
	const lists = `init --config new/n.toml --hot h1,h2 --data d1 --data d"2 --parity p1/ --listen :0 --https --json`
	var made struct {
		Config       string
		UsableBytes  int64 `json:"usable_bytes"`
		SurvivesCold *int  `json:"survives_cold"`
	}
	must(t, json.Unmarshal(expect(t, lists, 0, "share a device"), &made))
	// All its directories are on one device, so it survives nothing.
	if made.Config != dir+"/new/n.toml" || made.UsableBytes <= 0 || made.SurvivesCold == nil || *made.SurvivesCold != 0 {
		t.Errorf("got %+v", made)
	}
	cfg, err := config.Load("new/n.toml")
	must(t, err)
	if cold := cfg.Cold(); len(cold) != 3 || cold[1] != dir+`/d"2` || cold[2] != dir+"/p1" || cfg.Listen != ":0" || !cfg.TLS.Generate {
		t.Errorf("got %+v", cfg)
	}

	// A second run is refused, and leaves the first one's config.
	expect(t, lists, 1, "pool")
	expect(t, "init --config new/n.toml --hot h1 --data d1 --parity p1", 1, "n.toml exists, and is left as it is")
	_, err = config.Load("new/n.toml")
	must(t, err)
}

func TestInitNamesTheDisksWithFilesThatGetNoParity(t *testing.T) {
	dir := workspace(t, "h1", "d1", "d2", "p1")
	must(t, os.WriteFile("d2/thesis", []byte("mine"), 0o600))
	expect(t, "init --config n.toml --hot h1 --data d1,d2 --parity p1", 0, "Warning: "+dir+"/d2 has files of yours")
}

func TestARefusedInitLeavesNothing(t *testing.T) {
	workspace(t, "h1", "d1", "p1")
	for flags, want := range map[string]string{
		"--hot h1 --data d1":                           "0 parity disks: name 1 to 3",
		"--data d1 --parity p1":                        "no hot disk",
		"--hot h1 --data d1 p1":                        `"p1" belongs to no flag`,
		"--hot h1 --data d1,,p1 --parity p1":           "an empty name",
		"--hot h1 --data d1,~/d2 --parity p1":          "not expanded by the shell",
		"--hot h1 --data d1 --parity ./d1":             "/d1 is named twice",
		"--hot h1 --data d1 --parity d1/p":             "lies inside",
		"--hot h1 --data d1 --parity absent":           "/absent does not exist",
		"--hot h1 --data d1 --parity /dev/null":        "not a directory",
		"--hot h1 --data d1 --parity p1 --listen 9000": `"9000" is not an address`,
		"--hot h1 --data d1 --parity p1 --console=":    "--console is empty",
	} {
		expect(t, "init --config new/n.toml "+flags, 1, want)
	}
	expect(t, "init --config d1/n.toml --hot h1 --data d1 --parity p1", 1, "would lie on the cold disk")
	made, _ := filepath.Glob("*/*")
	if _, err := os.Lstat("new"); err == nil || len(made) > 0 {
		t.Errorf("made %v, or the config's directory", made)
	}
}
