package server

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"os"

	"torpor/internal/config"
	"torpor/internal/host/provision"
	"torpor/internal/ops"
	"torpor/internal/server/rootunit"
	"torpor/internal/tools/intake"
)

// rootSocketVariable is set by the package's unit.
const rootSocketVariable = "TORPOR_ROOT_SOCKET"

// Run is Serve, with the help of the package's root unit if there is one.
// A server with a mount does not outlive that unit, so that a restart brings both back.
func Run(ctx context.Context, cfg *config.Config, opts Options) error {
	socket := opts.Getenv(rootSocketVariable)
	if socket == "" {
		return Serve(ctx, cfg, opts)
	}
	opts.Root = rootunit.NewLink(socket)
	defer opts.Root.Close()
	if cfg.Files.Mount == "" {
		return Serve(ctx, cfg, opts)
	}
	root, err := opts.Root.Client()
	if err != nil {
		return err
	}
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

// provisioner returns what formats drives for the server, if anything may. A trial must not touch a real one.
func provisioner(cfg *config.Config, opts Options) ops.Provisioner {
	switch host := provision.FromEnvironment(opts.Getenv); {
	case opts.Root != nil:
		return opts.Root
	case os.Geteuid() == 0 && (cfg.Power.Driver != "simulated" || len(host.Only) > 0):
		return host
	}
	return nil
}

// ServeRootUnit is the other end of Run. socket is the connection that systemd has accepted.
func ServeRootUnit(ctx context.Context, cfg *config.Config, socket *os.File, log *slog.Logger) error {
	conn, _ := net.FileConn(socket)
	server, ok := conn.(*net.UnixConn)
	if !ok {
		return fmt.Errorf("%s is no local socket: leave --root-unit to torpor-root.socket", socket.Name())
	}
	defer server.Close()
	return rootunit.Serve(ctx, server, rootunit.Config{
		Mount: cfg.Files.Mount, SMB: cfg.Files.SMB, Drives: provision.FromEnvironment(os.Getenv), Imports: intake.Host{Config: cfg}, Log: log,
	})
}
