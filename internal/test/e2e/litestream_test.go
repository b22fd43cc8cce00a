package e2e

import (
	"fmt"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"
)

func (b *box) sqlite(database, statement string) string {
	b.t.Helper()
	const script = `import sqlite3, sys
print(sqlite3.connect(sys.argv[1], isolation_level=None, timeout=60).execute(sys.argv[2]).fetchall())`
	return output(b.t, b.client(nil, "python3", "-c", script, database, statement))
}

func TestLitestream(t *testing.T) {
	t.Parallel()
	slow(t)
	needPrograms(t, "litestream", "python3")
	b := newBox(t, setup{})
	live := filepath.Join(b.dir, "live.db")
	writeFile(t, filepath.Join(b.dir, "litestream.yml"), strings.NewReader(fmt.Sprintf(`socket: {enabled: false}
dbs:
  - path: %q
    replica: {type: s3, bucket: %s, path: live, endpoint: %q, region: us-east-1}
`, live, bucket, b.server.s3URL)))
	b.sqlite(live, "PRAGMA journal_mode = WAL")
	b.sqlite(live, "CREATE TABLE t (id INTEGER PRIMARY KEY, body BLOB)")
	insert := func(size int64) {
		before := b.storedBytes()
		b.sqlite(live, fmt.Sprintf("INSERT INTO t (body) VALUES (randomblob(%d))", size))
		eventually(t, "the row to reach the bucket", 100*time.Millisecond, func() bool { return b.storedBytes() >= before+size })
	}

	var log strings.Builder
	replicator := b.client(nil, "litestream", "replicate", "-config", "litestream.yml")
	replicator.Stdout, replicator.Stderr = &log, &log
	check(t, replicator.Start())
	t.Cleanup(func() { _ = replicator.Process.Kill() }) // It has ended, unless the test failed.
	insert(6 * mib)                                     // More than one of its parts.
	b.run("flush")
	b.run("sleep")
	insert(100 * kib)
	// It sends what is left before it exits.
	check(t, replicator.Process.Signal(syscall.SIGTERM))
	defer time.AfterFunc(patience, func() { _ = replicator.Process.Kill() }).Stop()
	if err := replicator.Wait(); err != nil {
		t.Fatalf("litestream replicate: %v\n%s", err, &log)
	}
	b.settle()

	output(t, b.client(nil, "litestream", "restore", "-config", "litestream.yml", "-o", "restored.db", live))
	const everything = "SELECT id, hex(body) FROM t"
	if got, want := b.sqlite("restored.db", everything), b.sqlite(live, everything); got != want || len(want) < 12*mib {
		t.Errorf("the restored rows differ: %d characters, want %d", len(got), len(want))
	}
}
