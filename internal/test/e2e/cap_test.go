package e2e

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
)

// spindleScript plays hdparm for a loop device, which spins from its first
// traffic until it is told to stop. Before each stop, which is when most spin,
// it notes how many do. So the count owes nothing to the server's own view.
const spindleScript = `exec 9> "$0.lock"; flock 9
spins() { read -r _ _ in _ _ _ out _ < "$1.stat"; read -r was < "$1.stopped"; [ "$in $out" != "$was" ]; }
case $1 in
check) if spins "$2"; then echo " drive state is:  active/idle"; else echo " drive state is:  standby"; fi ;;
standby)
	count=0
	for stat in "${0%/*}"/*.stat; do if spins "${stat%.stat}"; then count=$((count+1)); fi; done
	echo $count >> "$0.counts"
	spins "$2"; echo "$in $out" > "$2.stopped" ;;
esac
`

// startSpindles starts the server on stopped disks, and returns a function that
// stops them again and gives the most that have spun at once since its last call.
func (b *box) startSpindles(power string) (most func() int) {
	t, script := b.t, filepath.Join(b.dir, "spindle.sh")
	t.Helper()
	needPrograms(t, "flock")
	check(t, os.WriteFile(script, []byte(spindleScript), 0o600))
	output(t, command(nil, "sync", append([]string{"--file-system"}, b.cold()...)...))
	dropCaches(t)
	for _, disk := range b.cold() {
		check(t, os.RemoveAll(disk+".stat"))
		check(t, os.Symlink("/sys/block/"+b.devices[disk]+"/stat", disk+".stat"))
		now := b.traffic(disk)
		check(t, os.WriteFile(disk+".stopped", fmt.Appendln(nil, now.SectorsRead, now.SectorsWritten), 0o600))
	}
	b.configure(setup{power: fmt.Sprintf(`driver = "command"
idle_timeout = "1h"
%s
model.spin_up_seconds = 0.01
commands.standby = "sh '%[2]s' standby {path}"
commands.check = "sh '%[2]s' check {path}"`, power, script)})
	b.start()
	return func() (most int) {
		t.Helper()
		b.run("sleep")
		for field := range strings.FieldsSeq(b.read(script + ".counts")) {
			count, err := strconv.Atoi(field)
			check(t, err)
			most = max(most, count)
		}
		check(t, os.Remove(script+".counts"))
		dropCaches(t)
		return most
	}
}

// By the default model, 30 W fits one disk at work, one starting and four in standby.
func TestCapThatFitsTwoDisks(t *testing.T) {
	t.Parallel()
	slow(t)
	b := newBox(t, setup{loop: true})
	b.spread()
	lost := b.homes()["spread0/1000"]
	b.stop()

	most := b.startSpindles("")
	wantWithinCap := func(work string) {
		t.Helper()
		if got := most(); got < 1 || got > 2 {
			t.Errorf("during %s, %d disks spun at once", work, got)
		}
	}
	check(t, b.verify())
	if got := most(); got < len(b.data) {
		t.Fatalf("with no cap, only %d disks were seen to spin", got)
	}
	b.refused([]string{"cap", "10"}, "23")
	b.run("cap", "30W")
	b.fill("capped")
	b.settle()
	wantWithinCap("a flush")
	check(t, b.verify())
	wantWithinCap("reads")
	b.stop()

	hidden := filepath.Join(lost, "hidden")
	entries := b.files([]string{lost}, "*")
	check(t, os.Mkdir(hidden, 0o700))
	for _, entry := range slices.DeleteFunc(entries, func(path string) bool { return filepath.Base(path) == "lost+found" }) {
		check(t, os.Rename(entry, filepath.Join(hidden, filepath.Base(entry))))
	}
	most = b.startSpindles(`cap = "30W"`)
	check(t, b.verify())
	b.wantHealth("degraded")
	wantWithinCap("degraded reads")
	b.fill("degraded")
	b.run("flush")
	check(t, b.verify())
	wantWithinCap("a degraded flush")
}
