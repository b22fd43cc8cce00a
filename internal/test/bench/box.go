package main

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
)

// box is a pool of two hot disks and a 4+2 gear, all of them directories in dir.
type box struct {
	program, dir string
	address      string
	// process is the server that was started last.
	*process
}

// The driver is the simulated one, so that no command reaches the machine's own disk.
const boxConfig = `listen  = %q
console = %q

[hot]
disks = ["hot1", "hot2"]
%s

[[gear]]
data   = ["data1", "data2", "data3", "data4"]
parity = ["parity1", "parity2"]

[power]
driver = "simulated"
`

// newBox makes a pool. hot is further lines for the table [hot].
func newBox(ctx context.Context, program, dir, hot string) (*box, error) {
	ports, err := freePorts(2)
	if err != nil {
		return nil, err
	}
	for _, name := range []string{"hot1", "hot2", "data1", "data2", "data3", "data4", "parity1", "parity2"} {
		if err := os.MkdirAll(filepath.Join(dir, name), 0o700); err != nil {
			return nil, err
		}
	}
	b := &box{program: program, dir: dir, address: loopback(ports[0])}
	if err := os.WriteFile(b.path("torpor.toml"), fmt.Appendf(nil, boxConfig, b.address, loopback(ports[1]), hot), 0o600); err != nil {
		return nil, err
	}
	_, err = b.command(ctx, "init")
	return b, err
}

// startBox is newBox with its server started.
func startBox(ctx context.Context, program, dir, hot string) (*box, error) {
	b, err := newBox(ctx, program, dir, hot)
	if err != nil {
		return nil, err
	}
	return b, b.serve()
}

func (b *box) path(name string) string { return filepath.Join(b.dir, name) }

var boxEnv = []string{"TORPOR_ACCESS_KEY=" + accessKey, "TORPOR_SECRET_KEY=" + secretKey}

func (b *box) serve() (err error) {
	b.process, err = start(b.dir, b.address, boxEnv, b.program, "serve", "--config", b.path("torpor.toml"))
	return err
}

// command runs one of torpor's commands, and returns what it prints.
func (b *box) command(ctx context.Context, args ...string) ([]byte, error) {
	command := exec.CommandContext(ctx, b.program, append(args, "--config", b.path("torpor.toml"))...)
	command.Env = boxEnv
	out, err := command.CombinedOutput()
	if err != nil {
		return nil, fmt.Errorf("torpor %s: %w: %s", args[0], err, out)
	}
	return out, nil
}

// treeSize is the space that the files under dir take.
func treeSize(dir string) (size int64, err error) {
	err = filepath.Walk(dir, func(_ string, info os.FileInfo, err error) error {
		if err == nil {
			size += info.Sys().(*syscall.Stat_t).Blocks * 512
		}
		return err
	})
	return size, err
}
