package server

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"os"

	"torpor/internal/config"
	"torpor/internal/files/rootunit"
)

// rootSocketVariable is set by the package's unit.
const rootSocketVariable = "TORPOR_ROOT_SOCKET"

// Run is Serve, with the help of the package's root unit if there is one and the config needs it.
// The server does not outlive that unit, so that a restart brings both back.
func Run(ctx context.Context, cfg *config.Config, opts Options) error {
	socket := opts.Getenv(rootSocketVariable)
	if socket == "" || cfg.Files.Mount == "" {
		return Serve(ctx, cfg, opts)
	}
	root, err := rootunit.Dial(socket)
	if err != nil {
		return err
	}
	defer root.Close()
	ctx, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	go func() {
		<-root.Gone()
		stop(rootunit.ErrGone)
	}()
	opts.Mounter, opts.StartSamba = root, root.StartSamba
	if err = Serve(ctx, cfg, opts); errors.Is(context.Cause(ctx), rootunit.ErrGone) {
		return rootunit.ErrGone
	}
	return err
}

// ServeRootUnit is the other end of Run. socket is the connection that systemd has accepted.
func ServeRootUnit(ctx context.Context, cfg *config.Config, socket *os.File, log *slog.Logger) error {
	conn, _ := net.FileConn(socket)
	server, ok := conn.(*net.UnixConn)
	if !ok {
		return fmt.Errorf("%s is no local socket: leave --root-unit to torpor-root.socket", socket.Name())
	}
	defer server.Close()
	return rootunit.Serve(ctx, server, cfg.Files.Mount, cfg.Files.SMB, log)
}
