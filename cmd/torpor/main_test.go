package main

import (
	"bufio"
	"context"
	"encoding/json"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"torpor/internal/admin"
	"torpor/internal/config"
)

const smallPool = `listen = "127.0.0.1:0"
console = "127.0.0.1:0"
hot.disks = ["h1"]
gear = [{data = ["d1"], parity = ["p1"]}]
power = {driver = "simulated", spin_up = "0s"}
`

// workspace moves to a new directory that has smallPool as t.toml, and dirs.
func workspace(t *testing.T, dirs ...string) string {
	t.Chdir(t.TempDir())
	t.Setenv("TORPOR_ACCESS_KEY", "")
	t.Setenv("TORPOR_SECRET_KEY", "")
	must(t, os.WriteFile("t.toml", []byte(smallPool), 0o600))
	for _, dir := range dirs {
		must(t, os.Mkdir(dir, 0o700))
	}
	dir, err := os.Getwd()
	must(t, err)
	return dir
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// expect runs a command line, checks its exit code and that its output matches
// a pattern, and returns its standard output.
func expect(t *testing.T, line string, code int, pattern string) []byte {
	t.Helper()
	var stdout, stderr strings.Builder
	got := run(t.Context(), strings.Fields(line), &stdout, &stderr)
	if output := stdout.String() + stderr.String(); got != code || !regexp.MustCompile(pattern).MatchString(output) {
		t.Errorf("torpor %s: got exit code %d and\n%s\nwant %d and %s", line, got, output, code, pattern)
	}
	return []byte(stdout.String())
}

func serve(t *testing.T) {
	out, greeting := io.Pipe()
	code := make(chan int, 1)
	ctx, stop := context.WithCancel(t.Context())
	go func() {
		code <- run(ctx, []string{"serve", "--config", "t.toml"}, greeting, t.Output())
		greeting.Close()
	}()
	t.Cleanup(func() {
		stop()
		out.Close()
		if code := <-code; code != 0 {
			t.Errorf("serve exited with %d", code)
		}
	})
	_, err := bufio.NewReader(out).ReadString('\n')
	must(t, err)
}

func TestInit(t *testing.T) {
	workspace(t, "h1", "d1")
	expect(t, "serve --config t.toml", 1, `run "torpor init --config /.*/t.toml"`)
	expect(t, "init --config t.toml", 1, "/p1 does not exist: mount")
	if made, _ := filepath.Glob("*/*"); len(made) > 0 {
		t.Errorf("refused commands made %v", made)
	}
	must(t, os.Symlink("d1", "p1"))
	expect(t, "init --config t.toml", 1, "/d1 and .*/p1 are the same directory")
	must(t, os.Remove("p1"))
	must(t, os.Mkdir("p1", 0o700))
	expect(t, "init --config t.toml", 0, `(?s)1 hot and 2 cold disks.*"torpor serve --config /\S*/t.toml".*/p1 share a device`)
	expect(t, "init --config t.toml", 1, "pool")
	for _, command := range []string{"status", "flush", "sleep", "wake", "wakes"} {
		expect(t, command+" --config t.toml", 1, `the server is not running for .*/t.toml: start it with "torpor serve --config /.*/t.toml"`)
	}
}

func TestCommandsOnARunningServer(t *testing.T) {
	dir := workspace(t, "h1", "d1", "p1")
	expect(t, "init --config t.toml", 0, "")
	serve(t)

	expect(t, "wakes --json --config t.toml", 0, `^\[\]\n$`)
	expect(t, "wakes --config t.toml", 0, "No disk has been woken")
	expect(t, "flush --config t.toml", 0, "^Flushed")
	expect(t, "sleep --config t.toml", 0, `/d1 +data +1 +ok +standby`)
	expect(t, "wake h1 --config t.toml", 1, `/h1" is not a cold disk`)
	expect(t, "wake ./d1/ --config t.toml", 0, `/d1 +data +1 +ok +active .*\n.*/p1 +parity +1 +ok +standby`)
	expect(t, "wakes --config t.toml", 0, `/d1 +manual *\n$`)
	expect(t, "status --config t.toml", 0, `(?s)^Health +ok\n.*/h1 +hot +- +ok +active`)

	expect(t, "pin --config t.toml", 0, "Nothing is pinned")
	expect(t, "pin --json --config t.toml", 0, `^\[\]\n$`)
	expect(t, "pin absent/a --config t.toml", 1, `no bucket named "absent"`)
	expect(t, "unpin /a --config t.toml", 1, "name is empty")

	// These names are fixed, so they are spelt out rather than taken from admin.Status.
	var status struct {
		Health  string
		Journal map[string]any
		Disks   []map[string]any
	}
	must(t, json.Unmarshal(expect(t, "status --json --config t.toml", 0, ""), &status))
	if status.Health != "ok" || status.Journal["pending_bytes"] != 0.0 || status.Journal["copies"] != 1.0 || len(status.Disks) != 3 {
		t.Fatalf("got %+v", status)
	}
	d1 := status.Disks[1]
	if spinUps, _ := d1["spin_ups"].(float64); d1["path"] != dir+"/d1" || d1["role"] != "data" || d1["health"] != "ok" || d1["power"] != "active" || spinUps < 1 {
		t.Errorf("got %v", d1)
	}
}

func TestCommandLines(t *testing.T) {
	workspace(t)
	must(t, os.WriteFile("bad.toml", []byte("\nlisen = 1\n"+smallPool), 0o600))
	expect(t, "version", 0, `^torpor \S+, format version \d+\n$`)
	expect(t, "version --json", 0, `"format_version": \d+`)
	expect(t, "stauts", 1, `(?s)unknown command.*status`)
	expect(t, "status --jsn", 1, `see "torpor status --help"`)
	expect(t, "flush now", 1, `"now"`)
	expect(t, "serve --config=", 1, "--config is empty")
	expect(t, "serve --config absent.toml", 1, "absent.toml: no such file")
	expect(t, "serve --config bad.toml", 1, `^torpor: bad.toml:2: unknown key "lisen"`)
	for _, cmd := range rootCommand().Commands() {
		expect(t, cmd.Name()+" --help", 0, "(?s)Examples:\n.*torpor "+cmd.Name())
	}
}

func TestDefaultConfig(t *testing.T) {
	if config.Find() != config.LocalPath {
		t.Skip("this machine has an installed config, which must be left alone")
	}
	workspace(t, "torpor-data")
	expect(t, "status", 1, "there is no config at")
	must(t, os.Rename("t.toml", config.LocalPath))
	expect(t, "status", 1, "not running for .*/torpor-data/torpor.toml")
}

func TestKeysCannotSteerTheTerminal(t *testing.T) {
	for detail, want := range map[string]string{
		"b/été 1.jpg":    "b/été 1.jpg",
		"b/\x1b[2J\tx\n": `"b/\x1b[2J\tx\n"`,
		"b/\u202egpj":    `"b/\u202egpj"`,
	} {
		var out strings.Builder
		printWakes(&out, []admin.Wake{{Detail: detail}})
		if !strings.Contains(out.String(), "\t"+want+"\t") {
			t.Errorf("got %q, want the cell %s", out.String(), want)
		}
	}
}
