package main

import (
	"os"
	"testing"
)

func TestSnapshotCommands(t *testing.T) {
	workspace(t, "h1", "d1", "p1", "old", "new")
	expect(t, "init --config t.toml", 0, "")
	serve(t)
	must(t, os.WriteFile("old/a", []byte("precious"), 0o600))
	must(t, os.WriteFile("new/b", []byte("later"), 0o600))
	for _, tt := range []struct {
		line string
		code int
		says string
	}{
		{"share add photos", 0, ""},
		{"snapshot list photos --json", 0, `^\[\]\n$`},
		{"snapshot list photos", 0, "24 hourly, 30 daily and 0 monthly"},
		{"snapshot keep photos --monthly 12 --hourly 0", 0, "0 hourly, 30 daily and 12 monthly"},
		{"snapshot keep photos", 0, "0 hourly, 30 daily and 12 monthly"},
		{"snapshot keep photos --daily -1", 1, "0 to 400 daily"},
		{"snapshot keep photos of", 1, `write "off"`},
		{"snapshot keep photos off --daily 3", 1, "takes no counts"},
		{"snapshot keep photos off", 0, "takes no snapshots"},
		{"share add photos", 0, ""},
		{"snapshot list photos", 0, "takes no snapshots"},
		{"snapshot list typo", 1, `no bucket named "typo"`},

		{"import old photos/2024", 0, ""},
		{"snapshot create photos first", 0, `"first"`},
		{"snapshot create photos first", 1, "already"},
		{"snapshot create photos latest", 1, `is not "latest"`},
		{"snapshot create photos a/b", 1, "letters, digits"},
		{"snapshot list photos", 0, `\nfirst .* until removed +\d +8 B\n`},
		{"import new photos/2024", 0, ""},
		{"import new photos/2024-b", 0, ""},
		{"snapshot create photos second --json", 0, `"name": "second",\s+"time": "2`},
		{"snapshot restore photos/202 first", 1, `"202"`},
		{"snapshot restore photos/2024 frist", 1, `no snapshot named "frist"`},
		{"snapshot restore photos/2024 first", 0, `Restored 0 files, and removed 1 that came later.\nTo undo`},
		{"snapshot restore photos/2024 first", 0, "Nothing in"},
		{"snapshot list photos", 0, "hold 5 B"},
		{"snapshot restore photos second --json", 0, `"restored": 1,\s+"removed": 0`},
		{"snapshot remove photos first", 0, "Removed"},
		{"snapshot remove photos first", 1, `no snapshot named "first"`},
	} {
		expect(t, tt.line+" --config t.toml", tt.code, tt.says)
	}
	expect(t, "__complete snapshot restore --config t.toml photos/2024 se", 0, `^second\n`)
}
