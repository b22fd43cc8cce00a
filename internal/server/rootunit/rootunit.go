// Package rootunit does the steps that need root, for a server that is not root: the mount, Samba, and formatting a blank drive.
//
// Each server has one connection, to one process. The server names only the step: where to mount and
// listen is in the config. When the connection ends, as after kill -9, Samba and the mount end too.
package rootunit

import (
	"bufio"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"os"

	"golang.org/x/sync/errgroup"
	"golang.org/x/sys/unix"

	"torpor/internal/files/mount"
	"torpor/internal/files/smb"
	"torpor/internal/host/provision"
	"torpor/internal/ops"
)

// A request is a line of JSON. Its reply is one message: the text of an error, if any, and a zero byte.
type request struct {
	Step   step
	Setup  smb.Setup `json:",omitzero"`
	Thread uint32    `json:",omitzero"`
	Inode  uint64    `json:",omitzero"`
}

type step string

const (
	stepMount      step = "mount" // its reply carries the connection to the kernel
	stepUnmount    step = "unmount"
	stepStartSamba step = "start-samba"
	stepApply      step = "apply"
	stepCheckSamba step = "check-samba"
	stepStopSamba  step = "stop-samba"
	stepUse        step = "use" // its reply is empty if the thread has the inode open, and else errClosed or another error

	maxRequest = 16 << 20
	maxReply   = 4 << 10
)

var (
	errClosed  = errors.New("closed")
	errUnknown = errors.New("unknown")
)

// Config is what a unit may do.
type Config struct {
	// Mount is where to mount the shares, and SMB where to serve them. Either may be empty.
	Mount, SMB string
	Drives     provision.Host
	Imports    ops.ImportHost
	Log        *slog.Logger
}

// unit is what one connection has set up.
type unit struct {
	Config
	server  *net.UnixConn
	mounted bool
	samba   *smb.Daemon
	asides  errgroup.Group
}

// Serve answers one server until it leaves or ctx ends.
func Serve(ctx context.Context, conn *net.UnixConn, cfg Config) (err error) {
	u := &unit{Config: cfg, server: conn}
	u.asides.SetLimit(maxAsides)
	ctx, stop := context.WithCancel(ctx)
	defer func() {
		stop()
		err = errors.Join(err, u.unmount(), u.asides.Wait())
	}()
	defer context.AfterFunc(ctx, func() { _ = conn.CloseRead() })() // It fails only if the server has left.
	lines := bufio.NewScanner(conn)
	lines.Buffer(nil, maxRequest)
	for lines.Scan() {
		var r request
		if err := json.Unmarshal(lines.Bytes(), &r); err != nil {
			return fmt.Errorf("reading the server's request: %w", err)
		}
		file, failure := u.do(ctx, r)
		if err := reply(conn, file, failure); err != nil {
			return err
		}
	}
	return lines.Err()
}

func reply(conn *net.UnixConn, file *os.File, failure error) error {
	var text, rights []byte
	if failure != nil {
		text = []byte(failure.Error())
	}
	if file != nil {
		// Only the server may hold the connection, or its death would make the mount hang.
		defer file.Close()
		rights = unix.UnixRights(int(file.Fd()))
	}
	_, _, err := conn.WriteMsgUnix(append(text[:min(len(text), maxReply-1)], 0), rights, nil)
	return err
}

func (u *unit) do(ctx context.Context, r request) (file *os.File, err error) {
	switch {
	case r.Step == stepMount && u.Mount != "" && !u.mounted:
		file, err = mount.Direct{}.Mount(u.Mount)
		u.mounted = err == nil
	case r.Step == stepUnmount:
		err = u.unmount()
	case r.Step == stepStartSamba && u.SMB != "" && u.mounted && u.samba == nil:
		u.samba, err = smb.Start(u.Mount, u.SMB, u.Log)
	case r.Step == stepApply && u.samba != nil:
		err = u.samba.Apply(ctx, r.Setup)
	case r.Step == stepCheckSamba && u.samba != nil:
		err = u.samba.Failure()
	case r.Step == stepStopSamba:
		err = u.stopSamba()
	case r.Step == stepUse && u.Mount != "":
		err = map[mount.Use]error{mount.Closed: errClosed, mount.Unknown: errUnknown}[mount.Direct{}.UseOf(r.Thread, r.Inode)]
	case r.Step == stepDrives:
		file, err = u.aside(ctx, u.serveDrives)
	case r.Step == stepImport && u.Imports != nil:
		file, err = u.aside(ctx, u.serveImport)
	default:
		err = fmt.Errorf("torpor-root refuses the step %q: it is out of turn, or [files] in the installed config does not ask for it", r.Step)
	}
	return file, err
}

func (u *unit) stopSamba() (err error) {
	if u.samba != nil {
		err, u.samba = u.samba.Close(), nil
	}
	return err
}

func (u *unit) unmount() error {
	err := u.stopSamba()
	if u.mounted {
		err, u.mounted = errors.Join(err, mount.Direct{}.Unmount(u.Mount)), false
	}
	return err
}
