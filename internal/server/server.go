// Package server puts Torpor's layers together, and starts and stops them in
// order.
package server

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"torpor/internal/account"
	"torpor/internal/admin"
	"torpor/internal/config"
	"torpor/internal/files"
	"torpor/internal/files/mount"
	"torpor/internal/files/smb"
	"torpor/internal/monitor/accesslog"
	"torpor/internal/objects"
	"torpor/internal/ops"
	"torpor/internal/server/certificate"
	"torpor/internal/server/port"
	"torpor/internal/server/rootunit"
	"torpor/s3api"
	"torpor/web"
)

// drainTime leaves room to close within the 90 s that systemd allows by default.
const drainTime = time.Minute

// Options are what a server takes from its process.
type Options struct {
	// Out is told how to connect, once both ports answer.
	Out        io.Writer
	Logger     *slog.Logger
	Getenv     func(name string) string
	Supervisor Supervisor
	// Root is the package's root unit, or nil.
	Root *rootunit.Link
	// Mounter mounts the shares for an unprivileged server. If it is nil, the server mounts them itself.
	Mounter mount.Mounter
	// StartSamba starts Samba on the mount for an unprivileged server. If it is nil, the server runs Samba itself.
	StartSamba func() (smb.Host, error)
}

// Serve runs the server until ctx ends, and then drains and stops it. Neither
// its start nor its stop touches a cold disk.
func Serve(ctx context.Context, cfg *config.Config, opts Options) (err error) {
	log := opts.Logger
	for _, notice := range cfg.Notices {
		log.Warn(notice)
	}
	if opts.Supervisor.Notify == nil {
		if err := ops.RefuseRoot(cfg); err != nil {
			return err
		}
	}
	key, err := keyFromEnvironment(opts.Getenv)
	if err != nil {
		return err
	}
	if opts.Getenv("GOMEMLIMIT") == "" {
		defer start(limitMemory)()
	}

	box, err := ops.Open(ctx, cfg, log)
	if errors.Is(err, context.Canceled) {
		return nil
	} else if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, box.Close()) }()
	box.Upkeep.Provisioner = provisioner(cfg, opts)
	// Every request needs the locks that these two take, and no cold disk is waited for under them.
	defer start(func(ctx context.Context) {
		opts.Supervisor.reassure(ctx, func() string {
			box.Gate.Status()
			return box.Journal.Status().Health
		})
	})()

	s3Port, err := listen(cfg, "listen", cfg.Listen)
	if err != nil {
		return err
	}
	defer s3Port.Close()
	consolePort, err := listen(cfg, "console", cfg.Console)
	if err != nil {
		return err
	}
	defer consolePort.Close()

	var webdavPort port.Port
	var webdavAddress string
	if cfg.Files.WebDAV != "" {
		if webdavPort, err = listenWebDAV(cfg); err != nil {
			return err
		}
		defer webdavPort.Close()
		webdavAddress = webdavPort.Addr().String()
	}
	if err := checkSamba(cfg, opts); err != nil {
		return err
	}

	certs, err := certificate.New(cfg, box.Hot, log)
	if err != nil {
		return err
	}
	box.Imports.Host = importHost(cfg, opts)
	box.Warners = append(box.Warners, certs.Warnings)
	var authorityFile string
	if certs != nil {
		authorityFile = certs.AuthorityFile
		s3Port.TLS, consolePort.TLS, webdavPort.TLS = certs.Config(), certs.Config(), certs.Config()
		defer start(certs.Run)()
	}
	var accessLog io.WriteCloser
	if cfg.S3.AccessLog != "" {
		if accessLog, err = openAccessLog(cfg.S3.AccessLog); err != nil {
			return err
		}
		defer accessLog.Close()
	}
	// A new key is shown only once, so it is made only when little can still fail.
	if !key.isSet() {
		if key, err = keyFromFile(cfg, box.Hot.InService(), log); err != nil {
			return err
		}
		if slices.Contains(cfg.Hot.Disks, filepath.Dir(key.file)) {
			box.Hot.Put(keyFile, key.content())
		}
	}

	token := rand.Text()
	keys := account.New(box.Store, account.Credential{Access: key.access, Secret: key.secret}, account.Credential{Access: admin.CommandKey, Secret: token}, log)
	service := objects.New(box.Store, keys, box.Audit.Record, log)
	service.Deletions, service.Thumbnails = &box.Alerts.Deletions, box.Thumbnails
	shares, fileAccesses := files.New(service, log), accesslog.New(accessLog, log)
	shares.LogAccess(fileAccesses)
	defer fileAccesses.Flush()                  //nolint:errcheck // as with S3's lines, a stop does not fail for the log
	host, _, _ := net.SplitHostPort(cfg.Listen) // The port is open, so it parses.
	console := web.New(web.Config{
		Box: box, Objects: service, WebDAV: webdavAddress,
		Endpoint: admin.Endpoint{S3URL: s3Port.URL(), AnyAddress: host == "" || net.ParseIP(host).IsUnspecified(), OwnAuthority: cfg.TLS.Generate},
		Peer:     s3api.Peer(cfg.S3.TrustedProxies), RootAccessKey: key.access, Token: token, Logger: log,
	})
	s3 := s3api.New(s3api.Config{
		Objects: service, Logger: log, Observe: console.Observe,
		SignatureV2: cfg.S3.SignatureV2, Domains: cfg.S3.Domains, TrustedProxies: cfg.S3.TrustedProxies, AccessLog: accessLog,
	})

	// What is deferred from here on runs in the reverse order: S3 drains while
	// the console still answers, and reclaim outlives both, since a draining
	// upload may be waiting for room in the journal.
	for _, task := range box.Tasks {
		defer start(task)()
	}
	failed := make(chan error, 3)
	defer consolePort.Serve(console, 0, failed, log)()
	defer publishContact(box.Hot, consolePort.Address(), token, certs)()
	if pending, ok := s3.(io.Closer); ok { // The access log's last lines.
		defer pending.Close()
	}
	var doors fileDoors
	if cfg.Files.WebDAV != "" {
		doors.webdav = webdavPort.URL()
		defer serveWebDAV(ctx, webdavPort, cfg, shares, service.Users, failed, log)()
	}
	defer s3Port.Serve(port.GatherWrites(s3), drainTime, failed, log)()
	defer box.Imports.Cancel() // It is a client of S3, and would hold up the drain.

	var samba smb.Door
	unmount, err := startMount(cfg, service, shares, &samba, box.Outages, opts)
	if err == nil {
		doors.mount = cfg.Files.Mount
	} else if ops.IsTrial(cfg) && cfg.Files.SMB == "" {
		log.Info("the trial pool goes without its mount", "cause", err)
		unmount = func() error { return nil }
	} else {
		return err
	}
	defer func() { err = errors.Join(err, unmount()) }()
	stopSamba, err := startSamba(cfg, &samba, service.Users, box.Outages, opts)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, stopSamba()) }()

	status := box.Journal.Status()
	status.Warnings = slices.Concat(status.Warnings, box.Warnings())
	// A service's output is logged, and more users can read the log than the key's file.
	key.withheld = opts.Supervisor.Notify != nil
	if !key.withheld {
		if doors.trialPassword, err = addTrialUser(cfg, box, service.Users); err != nil {
			return err
		}
	}
	greet(opts.Out, cfg, status, s3Port.URL(), consolePort.URL(), doors, key, authorityFile)
	opts.Supervisor.ready(status.Health)
	defer opts.Supervisor.stopping()
	select {
	case <-ctx.Done():
		log.Info("stopping: requests in progress may finish first", "limit", drainTime)
		return nil
	case err := <-failed:
		return err
	}
}

// start runs task until stop is called, which waits for it to return.
func start(task func(context.Context)) (stop func()) {
	ctx, cancel := context.WithCancel(context.Background())
	var running sync.WaitGroup
	running.Go(func() { task(ctx) })
	return func() {
		cancel()
		running.Wait()
	}
}

func listen(cfg *config.Config, key, address string) (port.Port, error) {
	listener, err := net.Listen("tcp", address)
	if err != nil {
		return port.Port{}, fmt.Errorf("%w: stop the program that has the port, or change %q in %s, or name another address with --%[2]s", err, key, cfg.Path)
	}
	return port.Port{Listener: listener}, nil
}
