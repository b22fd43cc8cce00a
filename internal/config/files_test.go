package config_test

import (
	"strings"
	"testing"

	"torpor/internal/config"
)

func TestADoorToFilesIsOffUnlessItIsNamed(t *testing.T) {
	for text, want := range map[string]config.Files{
		"":                          {},
		"[files]":                   {},
		"[files]\nwebdav = ':9002'": {WebDAV: ":9002"},
		"\uFEFF[files]\r\nmount = '/srv/torpor/'\r\nsmb = '[::1]:445'\r\n": {Mount: "/srv/torpor", SMB: "[::1]:445"},
	} {
		if cfg, err := config.Parse(file, []byte(text+oneGear)); err != nil || cfg.Files != want {
			t.Errorf("%q: got %+v, %v; want %+v", text, cfg, err, want)
		}
	}
}

func TestMistakesInFilesAreNamed(t *testing.T) {
	const disks = "\n[hot]\ndisks = ['/ssd/a']\n[[gear]]\ndata = ['/mnt/d1']\nparity = ['/mnt/p1']\n"
	for text, want := range map[string]string{
		"smb = ':445'":                                    "add mount =",
		"mount = '/srv/t'\nsmb = ':0'":                    "cannot choose a port",
		"mount = '/srv/t'\nsmb = true":                    "127.0.0.1:445",
		"mount = '/srv/t'\nsmb = ':445'\nwebdav = ':445'": "a port of its own",
		"webdav = '127.0.0.1:9001'":                       "a port of its own",
		"webdav = 'http://127.0.0.1:9002'":                "not an address",
		"mount = ''":                                      "empty path",
		"mount = '/mnt'":                                  "would hide /mnt/d1",
		"mount = '/mnt/d1/shares'":                        "cold disk",
		"mount = '/ssd/a/shares'":                         "hot disk",
		"webdaw = ':9002'":                                `did you mean "webdav"`,
	} {
		if _, err := config.Parse(file, []byte("[files]\n"+text+disks)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", text, err, want)
		}
	}
}
