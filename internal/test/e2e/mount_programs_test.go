package e2e

import (
	"path/filepath"
	"testing"
)

func TestProgramsWorkOnTheMount(t *testing.T) {
	t.Parallel()
	slow(t)
	needPrograms(t, "rsync", "git", "sqlite3", "tar", "setfattr")
	b := newMountedBox(t, setup{})
	source, err := filepath.Abs(moduleRoot + "/docs")
	check(t, err)
	b.shell(`cp -r '` + source + `' ~/tree; cd ~/tree; mkdir empty; ln -s nowhere link; mkfifo pipe; seq 300000 >large; chown 7:8 large; touch -d 2011-01-01 large`)

	// Each check runs again after a restart, when nothing is left in the kernel.
	programs := []struct{ name, work, check, want string }{
		{"rsync", `rsync -aX ~/tree/ rsync; sed -i s/^1000$/edit/ ~/tree/large; rsync -aX --inplace --no-whole-file ~/tree/ rsync`, `rsync -aXcni --delete ~/tree/ rsync`, ""},
		{"tar", `tar -C ~/tree --format=posix -cf tree.tar .; mkdir tar; tar -C tar -xf tree.tar`, `tar -C tar -df tree.tar; rsync -acni --delete ~/tree/ tar`, ""},
		{"git", `git config --global user.name T; git config --global user.email t@example.com; git init -q git; cd git; cp -r ~/tree/*.md .; git add .; git commit -qm one
			git checkout -qb side; git rm -q format.md; git commit -qm two; git checkout -q -; git merge -q side; git gc -q; git clone -q . ../clone`,
			`for r in git clone; do git -C $r fsck --strict; git -C $r status --short; git -C $r log --format=%s; done`, "two\none\ntwo\none\n"},
		{"sqlite", `for mode in delete wal; do sqlite3 $mode.db "pragma journal_mode=$mode; create table t(a, b)"
				for writer in 1 2 3; do for i in $(seq 15); do echo "insert into t values($i, randomblob(9000));"; done | sqlite3 -bail -cmd '.timeout 100000' $mode.db & done
				wait; sqlite3 $mode.db 'delete from t where a > 10; vacuum'; done`,
			`for mode in delete wal; do sqlite3 $mode.db 'pragma integrity_check; select count(*) from t'; done`, "ok\n30\nok\n30\n"},
	}
	for _, when := range []string{"at once", "after a flush and kill -9"} {
		for _, p := range programs {
			if when == "at once" {
				b.shell(p.work)
			}
			if got := b.shell(p.check); got != p.want {
				t.Errorf("%s, %s: got %q, want %q", p.name, when, got, p.want)
			}
		}
		b.shell("sync .")
		b.settle()
		b.kill()
		b.start()
	}
}

// The files together are larger than the limit, so none may be held whole.
func TestTwentyWritersOnTheMountFitInMemory(t *testing.T) {
	t.Parallel()
	slow(t)
	b := newMountedBox(t, setup{})
	got := b.shell(`head -c 20M /dev/urandom >~/source
		seq 20 | xargs -P 20 -I{} dd if=$HOME/source of={} bs=1M status=none
		seq 20 | xargs -P 20 -I{} cmp $HOME/source {}; ls | wc -l`)
	peak := b.peakRSS()
	t.Logf("the server's memory peaked at %d MiB", peak/mib)
	if got != "20\n" || peak > 300*mib {
		t.Errorf("%q files took %d MiB, want 20 in at most 300", got, peak/mib)
	}
}
