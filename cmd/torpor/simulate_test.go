package main

import (
	"os"
	"testing"
)

func TestSimulate(t *testing.T) {
	workspace(t)
	must(t, os.WriteFile("a.csv", []byte("seconds,op,key,size,offset,length\n0,GET,a,100,,\n7200,GET,a,100,,\n86400,HEAD,a,100,,\n"), 0o600))
	for _, tc := range []struct {
		line    string
		code    int
		pattern string
	}{
		{"a.csv", 0, `always-on +30.00 W(?s:.*)torpor .* 100.0%\n(?s:.*)modelled`},
		{"a.csv --cache-size 1MiB", 0, `torpor .* 50.0%\n`},
		{"a.csv --cache-size 1MiB --without cache", 0, `Policies: adaptive-timeout(?s:.*)torpor .* 100.0%\n`},
		{"a.csv --without all --with cache", 0, `Policies: cache\n`},
		{"a.csv --idle-timeout 3h", 0, `torpor .* 1.0 +50.0%\n`},
		{"a.csv --config t.toml --data 8 --parity 2", 0, `always-on +50.00 W`},
		{"a.csv --json --html a.html", 0, `"always-on": \{\s+"watts": 30,`},
		{"--synthetic office", 0, `office \(synthetic\)`},
		{"", 1, `name one trace`},
		{"a.csv --html a.csv", 1, `would overwrite`},
		{"a.csv --with magic", 1, `no policy "magic"`},
		{"a.csv --cache-size lots", 1, `give a size`},
		{"a.csv --data 0", 1, `0\+2 cannot`},
		{"t.toml", 1, `t.toml: line 1`},
	} {
		expect(t, "simulate "+tc.line, tc.code, tc.pattern)
	}
	if info, err := os.Stat("a.html"); err != nil || info.Size() == 0 {
		t.Errorf("--html wrote nothing: %v", err)
	}
}
