package mount

import (
	"os/exec"
	"testing"

	"torpor/internal/objects"
)

func TestATruncationIsCommittedByTheLastClose(t *testing.T) {
	m := start(t)
	committed := m.config.Files.As(objects.Principal{User: "ann"}).Apart()
	// A child keeps the file from being released, so only a close can have committed it.
	for script, want := range map[string]int64{"exec 3>f; exec 4>&3; exec 3>&-": 4, "exec 3>f; hold; exec 3>&-": 0, "exec 4<f 3>f; hold; exec 3>&-": 0} {
		m.must(t, ann, "echo old >f")
		shell := exec.Command("bash", "-ec", `cd "$0/home"; hold() { read -r <&5 & }; exec 5<&0; `+script+"; echo; wait; read -r || true", m.config.Dir)
		input, err := shell.StdinPipe()
		check(t, err)
		output, err := shell.StdoutPipe()
		check(t, err)
		check(t, shell.Start())
		_, err = output.Read(make([]byte, 1))
		check(t, err)
		if info, err := committed.Stat("home/f"); err != nil || info.Size != want {
			t.Errorf("after %s, %d bytes are committed, want %d: %v", script, info.Size, want, err)
		}
		check(t, input.Close())
		check(t, shell.Wait())
	}
}

type blind struct{ Direct }

func (blind) UseOf(uint32, uint64) Use { return Unknown }

func TestATruncationByAnUnseenProgramIsCommittedByItsClose(t *testing.T) {
	m := start(t)
	m.door.nodes.mu.Lock() // Every open takes it.
	m.door.mounter = blind{}
	m.door.nodes.mu.Unlock()
	committed := m.config.Files.As(objects.Principal{User: "ann"}).Apart()
	m.must(t, 0, "echo old >f")
	// The shell keeps the file open, and so unreleased.
	shell := exec.Command("bash", "-ec", `exec 3>"$0/home/f" 4>&3 3>&-; echo; read -r || true`, m.config.Dir)
	input, err := shell.StdinPipe()
	check(t, err)
	output, err := shell.StdoutPipe()
	check(t, err)
	check(t, shell.Start())
	_, err = output.Read(make([]byte, 1))
	check(t, err)
	if info, err := committed.Stat("home/f"); err != nil || info.Size != 0 {
		t.Errorf("%d bytes are committed: %v", info.Size, err)
	}
	check(t, input.Close())
	check(t, shell.Wait())
}
