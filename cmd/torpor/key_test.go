package main

import (
	"bytes"
	"os"
	"testing"
)

func TestKeysAndQuotas(t *testing.T) {
	workspace(t, "h1", "d1", "p1")
	expect(t, "init --config t.toml", 0, "")
	serve(t)
	must(t, os.WriteFile("secret", []byte("\uFEFFa-secret-from-a-file\r\n"), 0o600))
	for _, tt := range []struct {
		line string
		code int
		says string
	}{
		{"key list --json", 0, `^\[\]\n$`},
		{"key add ann", 0, `(?s)User +ann\n.*Secret key +\S{40}\n.*only time`},
		{"key add tv --user ann --read-only --bucket media/a,b --bucket more --json", 0, `(?s)"secret_key".*"read-only".*"media/a,b/",\s+"more"`},
		{"key add old --access-key OLD --secret-key-file secret", 0, `Access key +OLD\n$`},
		{"key add restic --no-delete --bucket box --allow-delete box/locks/", 0, "no-delete in box; may delete in box/locks/"},
		{"key add ann", 1, "choose another name"},
		{"key add x --access-key OLD --secret-key another-fine-secret", 1, "choose another name or access key"},
		{"key add x --access-key NEW --secret-key password", 1, "easy to guess"},
		{"key add x --access-key NEW --secret-key abababababababababab", 1, "easy to guess"},
		{"key add x --access-key the-same-as-secret --secret-key the-same-as-secret", 1, "easy to guess"},
		{"key add x --access-key a/b --secret-key another-fine-secret", 1, "an access key is"},
		{"key add x --access-key NEW", 1, "together"},
		{"key add x --access-key= --secret-key=", 1, "--access-key is empty"},
		{"key add x --access-key NEW --secret-key-file /dev/null", 1, "is empty"},
		{"key add root", 1, "belongs to the root key"},
		{"key add x --user Root", 1, "belongs to the root key"},
		{"key add a@b", 1, "can't be a key's name"},
		{"key add x --read-only --no-delete", 1, "choose one"},
		{"key add x --monitor --bucket box", 1, "no S3 access"},
		{"key add x --bucket=", 1, "not BUCKET"},
		{"key add x --bucket s3://box", 1, "not BUCKET"},
		{"key add x --bucket box*", 1, "not BUCKET"},
		{"key add x --bucket box --allow-delete box/locks/", 1, "exception to --no-delete"},
		{"key add x --no-delete --bucket box --allow-delete locks/", 1, "write BUCKET/FOLDER"},
		{"key add x --no-delete --bucket box/a/ --allow-delete box/locks/", 1, "outside"},
		{"key add x --no-delete --bucket box --bucket more --allow-delete box/locks/", 1, "one bucket"},
		{"key remove tv", 0, "no longer works"},
		{"key remove tv", 1, `no key is named "tv"`},
		{"key add bob --bucket home/bob --bucket home/b*", 0, `full in home/bob/, home/b\*\n`},
		{"key remove bob", 0, "no longer works"},
		{"key add bob", 1, "--user bob"},
		{"key add bob --user bob", 0, `User +bob\n`},
		{"key remove bob", 0, "no longer works"},
		{"key list", 0, `^NAME .*\nann .*\nold .*\nrestic .*\n$`},
		{"key", 1, "say add, list or remove"},
		{"quota box", 1, `no bucket named "box"`},
		{"quota box off", 1, `no bucket named "box"`},
		{"quota box 0", 1, "not a quota"},
		{"quota box 1,5GB", 1, "not a quota"},
		{"master-key save h1/k", 1, "the pool's disk"},
		{"master-key save k", 0, "(?s)^Saved.*shares a filesystem"},
		{"master-key load k --json", 0, `"saved": true,\n  "shares": 2,\n  "shares_needed": 2,\n  "fragile": true\n}`},
		{"master-key load secret", 1, "secret: "},
		{"recover --master-key=", 1, "--master-key is empty"},
		{"salvage d1 out --master-key absent", 1, "can't read the master key"},
	} {
		expect(t, tt.line+" --config t.toml", tt.code, tt.says)
	}
	if list := expect(t, "key list --json --config t.toml", 0, "OLD"); bytes.Contains(list, []byte("secret")) {
		t.Errorf("the list has a secret: %s", list)
	}
}
