package rootunit

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"io"
	"net"

	"golang.org/x/sys/unix"

	"torpor/internal/host/provision"
)

// stepDrives is done aside. The server sends one drivesRequest, and gets one drivesReply. It names no owner,
// provision.Host.Prepare takes only a drive that holds nothing, and Release only a mount that Torpor made.
const stepDrives step = "drives"

const maxDrivesMessage = 4 << 20

// An empty drivesRequest asks for the list.
type drivesRequest struct {
	Order   *provision.Order
	Release string
}

type drivesReply struct {
	Drives       []provision.Drive
	Dir, Failure string
}

func (u *unit) serveDrives(ctx context.Context, conn net.Conn) {
	var request drivesRequest
	var r drivesReply
	err := json.NewDecoder(io.LimitReader(conn, maxDrivesMessage)).Decode(&request)
	switch {
	case err != nil:
	case request.Release != "":
		err = u.Drives.Release(ctx, request.Release)
	case request.Order == nil:
		r.Drives, err = u.Drives.List(ctx)
	default:
		if r.Dir, err = u.prepare(ctx, *request.Order); err == nil {
			u.Log.Info("a drive is formatted and mounted", "drive", request.Order.Node, "at", r.Dir)
		}
	}
	if err != nil {
		r.Failure = err.Error()
	}
	_ = json.NewEncoder(conn).Encode(r) // It fails only if the server has left.
}

// prepare gives the drive to the server's user, whom the kernel names.
func (u *unit) prepare(ctx context.Context, order provision.Order) (string, error) {
	raw, err := u.server.SyscallConn()
	if err != nil {
		return "", err
	}
	var peer *unix.Ucred
	if failure := raw.Control(func(fd uintptr) { peer, err = unix.GetsockoptUcred(int(fd), unix.SOL_SOCKET, unix.SO_PEERCRED) }); failure != nil || err != nil {
		return "", errors.Join(failure, err)
	}
	host := u.Drives
	host.UID, host.GID = int(peer.Uid), int(peer.Gid)
	return host.Prepare(ctx, order)
}

// List is provision.Host.List, as root.
func (l *Link) List(ctx context.Context) ([]provision.Drive, error) {
	r, err := l.askDrives(ctx, drivesRequest{})
	return r.Drives, err
}

// Prepare is provision.Host.Prepare, as root and for this process's user.
func (l *Link) Prepare(ctx context.Context, order provision.Order) (dir string, err error) {
	r, err := l.askDrives(ctx, drivesRequest{Order: &order})
	return r.Dir, err
}

// Release is provision.Host.Release, as root.
func (l *Link) Release(ctx context.Context, dir string) error {
	_, err := l.askDrives(ctx, drivesRequest{Release: dir})
	return err
}

func (l *Link) askDrives(ctx context.Context, request drivesRequest) (r drivesReply, err error) {
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	conn, err := l.aside(ctx, stepDrives)
	if err != nil {
		return r, err
	}
	if json.NewEncoder(conn).Encode(request) != nil || json.NewDecoder(io.LimitReader(conn, maxDrivesMessage)).Decode(&r) != nil {
		return r, cmp.Or(ctx.Err(), ErrGone)
	}
	if r.Failure != "" {
		return r, errors.New(r.Failure)
	}
	return r, nil
}
