package server

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"sync"
	"syscall"

	"torpor/internal/account"
	"torpor/internal/config"
	"torpor/internal/files"
	"torpor/internal/files/webdav"
	"torpor/internal/ops"
	"torpor/internal/server/port"
	"torpor/s3api"
)

// listenWebDAV gives a trial pool a free port if its own is taken, as it is by another trial.
func listenWebDAV(cfg *config.Config) (port.Port, error) {
	listener, err := net.Listen("tcp", cfg.Files.WebDAV)
	if errors.Is(err, syscall.EADDRINUSE) && ops.IsTrial(cfg) {
		host, _, _ := net.SplitHostPort(cfg.Files.WebDAV)
		listener, err = net.Listen("tcp", net.JoinHostPort(host, "0"))
	}
	if err != nil {
		return port.Port{}, fmt.Errorf(`%w: stop the program that has the port, or change "webdav" in %s`, err, cfg.Path)
	}
	return port.Port{Listener: listener}, nil
}

// serveWebDAV begins to drain when ctx ends, so that its time and S3's do not add up.
func serveWebDAV(ctx context.Context, p port.Port, cfg *config.Config, shares *files.FS, users *account.Users, failed chan<- error, log *slog.Logger) (stop func()) {
	door := webdav.New(webdav.Config{Files: shares, Users: users, Peer: s3api.Peer(cfg.S3.TrustedProxies), Logger: log})
	unwatch := users.Watch(door.Follow)
	drain := sync.OnceFunc(p.Serve(door, drainTime, failed, log))
	release := context.AfterFunc(ctx, drain)
	return func() {
		release()
		drain()
		unwatch()
	}
}
