package main

import (
	"os"
	"testing"
)

func TestUsersAndShares(t *testing.T) {
	workspace(t, "h1", "d1", "p1")
	expect(t, "init --config t.toml", 0, "")
	serve(t)
	for name, text := range map[string]string{"pw": "a fine password\n", "short": "short\n", "lines": "two long\nlines of it\n", "spaced": "a fine password \r\n"} {
		must(t, os.WriteFile(name, []byte(text), 0o600))
	}
	for _, tt := range []struct {
		line string
		code int
		says string
	}{
		{"user list --json", 0, `^\[\]\n$`},
		{"share list --json", 0, `^\[\]\n$`},
		{"user add ann --admin --password-file pw --json", 0, `(?s)"name": "ann",\s+"admin": true,\s+"write": \[\]`},
		{"user add bob --password-file pw", 0, "bob can log in"},
		{"user add Bob --password-file pw", 1, "already a user"},
		{"user add root --password-file pw", 1, "choose another"},
		{"user add a,b --password-file pw", 1, "can't be a user's name"},
		{"user add cy", 1, "use --password-file"},
		{"user add cy --password-file=", 1, "--password-file is empty"},
		{"user add cy --password-file absent", 1, "absent"},
		{"user add cy --password-file short", 1, "8 to 128 characters"},
		{"user add cy --password-file lines", 1, "one line"},
		{"user passwd bob --password-file spaced", 0, "has a new password"},
		{"user passwd cy --password-file pw", 1, `"cy": there is no such user`},
		{"user passwd bob --password-file pw", 0, "has a new password"},
		{"share add photos --write ann --read BOB --read ann", 0, `(?s)photos +ann +bob +- +- +photos\n.*\[files\]`},
		{"share add typo --write cy", 1, `"cy": there is no such user`},
		{"quota typo", 1, "no bucket named"},
		{"share add Photos", 1, `already a share named "photos"`},
		{"share add Family_Photos --bucket Family", 1, "lower-case"},
		{"share add Family_Photos", 0, `Family_Photos .* family-photos\n`},
		{"quota Family_Photos 2GiB", 0, "2.0 GiB"},
		{"snapshot keep Family_Photos --daily 7", 0, "7"},
		{"share remove Family_Photos", 0, "no longer shared"},
		{"share add homes", 1, "Samba"},
		{"share add mac --write bob --time-machine --json", 0, `"time_machine": true,\s+"quota_bytes": [1-9]`},
		{"share add mac --write bob --time-machine --quota 1GiB", 0, `mac +bob +- +1.0 GiB +yes`},
		{"share add mac --write bob --time-machine", 0, `1.0 GiB`},
		{"share add mac --quota 0", 1, "not a quota"},
		{"key add phone --user bob", 0, "User +bob"},
		{"user list", 0, `\nann +yes +\S+ +photos +- +-\nbob +- +\S+ +mac +photos +phone\n$`},
		{"user remove bob", 0, "removed too: phone"},
		{"user remove bob", 1, "no such user"},
		{"key list --json", 0, `^\[\]\n$`},
		{"key add tv", 0, "User +tv"},
		{"user add tv --password-file pw", 0, "same rights in shares: tv"},
		{"share remove mac", 0, "no longer shared"},
		{"share remove mac", 1, `no share is named "mac"`},
		{"quota mac", 0, "1.0 GiB"},
		{"share list", 0, `^SHARE .*\nphotos +ann +- +- +- +photos\n$`},
	} {
		expect(t, tt.line+" --config t.toml", tt.code, tt.says)
	}
}

func TestASecretsFileMayBeSavedOnWindows(t *testing.T) {
	t.Chdir(t.TempDir())
	for _, saved := range []string{"pä", "\uFEFFpä", "\xff\xfep\x00\xe4\x00", "\xfe\xff\x00p\x00\xe4"} {
		must(t, os.WriteFile("pw", []byte(saved), 0o600))
		if got, err := readSecretFile("pw", nil); got != "pä" || err != nil {
			t.Errorf("%q reads as %q, %v", saved, got, err)
		}
	}
}
