package mount

import (
	"bufio"
	"io"
	"os"
	"os/exec"
	"strings"
	"testing"

	"torpor/internal/files"
	"torpor/internal/objects"
)

// around runs two scripts in one shell, and between them a change at another door. It returns what the second prints.
func (m *Mount) around(t *testing.T, before string, change func(files.Session), after string) string {
	t.Helper()
	cmd := exec.Command("bash", "-ec", `exec 2>&1; cd "$0/home"; `+before+"; echo ready; read -r || :; "+after, m.config.Dir)
	in, err := cmd.StdinPipe()
	check(t, err)
	defer in.Close()
	pipe, err := cmd.StdoutPipe()
	check(t, err)
	check(t, cmd.Start())
	out := bufio.NewReader(pipe)
	if line, _ := out.ReadString('\n'); line != "ready\n" {
		t.Errorf("%s: %s", before, line)
	}
	change(m.config.Files.As(objects.Principal{User: "ann", Door: "webdav"}).Apart())
	in.Close()
	rest, _ := io.ReadAll(out)
	if err := cmd.Wait(); err != nil {
		t.Errorf("%s: %v\n%s", after, err, rest)
	}
	return strings.Join(strings.Fields(string(rest)), " ")
}

// An editor saves so: it renames the old file, and writes a new one.
func TestANewFileInPlaceOfAnOpenOneThatWasRenamed(t *testing.T) {
	m := start(t)
	for _, c := range []struct{ from, to, path, look string }{
		{"a", "a.bak", "a", ":"},
		{"b", "b.bak", "b", "ls -l >/dev/null"},
		{"d", "d.bak", "d/c", ":"},
	} {
		got := m.around(t, "mkdir -p d; printf 'old\\nrest\\n' >"+c.path+"; exec 3<"+c.path+"; read -r <&3", func(s files.Session) {
			check(t, s.Rename(t.Context(), "home/"+c.from, "home/"+c.to, false))
			if c.from != c.path {
				_, err := s.Mkdir("home/"+c.from, files.Initial{Mode: 0o755})
				check(t, err)
			}
			f, err := s.Open("home/"+c.path, os.O_WRONLY|os.O_CREATE, files.Initial{Mode: 0o644})
			check(t, err)
			_, err = f.WriteAt(t.Context(), []byte("new and longer\n"), 0)
			check(t, err)
			check(t, f.Close(t.Context()))
		}, c.look+"; cat "+c.path+"; cat <&3")
		if want := "new and longer rest"; got != want {
			t.Errorf("%s: got %q, want %q", c.path, got, want)
		}
	}
}

func TestAnOpenFilesAttributesFollowAnotherDoorsRename(t *testing.T) {
	m := start(t)
	got := m.around(t, "echo old >a; exec 3>>a", func(s files.Session) {
		check(t, s.Rename(t.Context(), "home/a", "home/b", false))
	}, "touch -d @1000 - >&3; stat -c %Y b")
	if got != "1000" {
		t.Errorf("the time is %q", got)
	}
}
