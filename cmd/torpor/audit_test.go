package main

import "testing"

func TestAudit(t *testing.T) {
	workspace(t, "h1", "d1", "p1")
	expect(t, "init --config t.toml", 0, "")
	serve(t)
	for _, tt := range []struct {
		line string
		code int
		says string
	}{
		{"audit --json", 0, `^\[\]\n$`},
		{"key add me --admin --access-key MINE --secret-key a-secret-of-my-own", 0, `User +root\nScope +admin`},
		{"key remove nobody", 1, "no key is named"},
		{"audit", 0, `command +127.0.0.1 +keys/add +done +name=me; scope=admin\n.* keys/remove +refused +name=nobody\n$`},
		{"audit --limit 1", 0, `^TIME.*\n.*keys/remove.*\n$`},
		{"audit --action keys/add --since 2000-01-01", 0, `^TIME.*\n.*keys/add.*\n$`},
		{"audit --who me", 0, "no such entries"},
		{"audit --bucket me", 0, "no such entries"},
		{"audit --until 2000-01-01", 0, "no such entries"},
		{"audit --since monday", 1, "no date or time"},
		{"audit --limit 0", 1, "1 entry or more"},
	} {
		expect(t, tt.line+" --config t.toml", tt.code, tt.says)
	}
}
