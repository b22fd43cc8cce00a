package rootunit

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"

	"golang.org/x/sys/unix"
)

// A step that takes long is done aside: its reply is a socket of its own, and the mount's steps go on meanwhile.

const maxAsides = 16

// aside starts work, and returns the server's end of its socket. Its context ends when the server closes that, or leaves.
func (u *unit) aside(ctx context.Context, work func(context.Context, net.Conn)) (*os.File, error) {
	pair, err := unix.Socketpair(unix.AF_UNIX, unix.SOCK_STREAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return nil, os.NewSyscallError("socketpair", err)
	}
	ours, theirs := os.NewFile(uintptr(pair[0]), "aside"), os.NewFile(uintptr(pair[1]), "aside")
	conn, err := net.FileConn(ours)
	if err != nil {
		return nil, errors.Join(err, ours.Close(), theirs.Close())
	}
	started := u.asides.TryGo(func() error {
		ctx, stop := context.WithCancel(ctx)
		context.AfterFunc(ctx, func() { conn.Close() })
		hungUp := make(chan struct{})
		go func() {
			defer close(hungUp)
			awaitHangUp(pair[0])
			stop()
		}()
		work(ctx, conn)
		_ = unix.Shutdown(pair[0], unix.SHUT_RDWR) // This is a hang-up too. It fails only if there has been one.
		<-hungUp
		return ours.Close()
	})
	if !started {
		return nil, errors.Join(fmt.Errorf("torpor-root is busy with %d long steps: try again", maxAsides), conn.Close(), ours.Close(), theirs.Close())
	}
	return theirs, nil
}

// awaitHangUp reads nothing from the socket.
func awaitHangUp(fd int) {
	for {
		if _, err := unix.Poll([]unix.PollFd{{Fd: int32(fd)}}, -1); !errors.Is(err, unix.EINTR) {
			return
		}
	}
}

// aside asks for such a step. Its socket is closed when ctx ends.
func (l *Link) aside(ctx context.Context, s step) (net.Conn, error) {
	client, err := l.Client()
	if err != nil {
		return nil, err
	}
	a := client.ask(request{Step: s})
	if a.err != nil {
		return nil, a.err
	}
	defer a.file.Close()
	conn, err := net.FileConn(a.file)
	if err == nil {
		context.AfterFunc(ctx, func() { conn.Close() })
	}
	return conn, err
}
