package setup

import (
	"context"
	"fmt"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"slices"

	"torpor/internal/account"
	"torpor/internal/config"
	"torpor/internal/ops"
	"torpor/pool"
)

// A Result is a box that is set up, and how to reach it.
type Result struct {
	Config string `json:"config"`
	// Unchanged says that the box was set up before. Then nothing is known of its pool.
	Unchanged   bool     `json:"unchanged"`
	BroughtBack bool     `json:"brought_back"`
	KeptConfig  bool     `json:"kept_config,omitempty"`
	PoolID      string   `json:"pool_id,omitempty"`
	Health      string   `json:"health,omitempty"`
	StoredBytes int64    `json:"stored_bytes"`
	FreeBytes   int64    `json:"free_bytes"`
	Admins      []string `json:"admins,omitempty"`
	Users       []string `json:"users,omitempty"`
	Shares      []string `json:"shares,omitempty"`
	Warnings    []string `json:"warnings"`

	Running bool `json:"running"`
	// Start is what to type if the server does not run, and NoService why that is no systemctl command.
	Start     string `json:"start,omitempty"`
	NoService string `json:"no_service,omitempty"`

	// These are for another machine, and empty if off. SMB is a host, with its port unless that is 445.
	Console string `json:"console"`
	S3      string `json:"s3"`
	WebDAV  string `json:"webdav,omitempty"`
	SMB     string `json:"smb,omitempty"`
	Mount   string `json:"mount,omitempty"`
	// Authority is the file with the certificate that clients are to trust, if the server makes its own.
	Authority string `json:"authority,omitempty"`
}

// Finished describes a box that has a config and no unfinished plan. It returns nil if there is no config, or its pool has no hot disk.
func (b *Box) Finished(ctx context.Context) (*Result, error) {
	if !exists(b.Config) {
		return nil, nil
	}
	cfg, err := config.Load(b.Config)
	if err != nil {
		return nil, fmt.Errorf("this machine has a config, so setup changes nothing, but that can't be used: %w", err)
	}
	r := &Result{Unchanged: true, Warnings: []string{}, Running: b.Machine.Serves(ctx, cfg, 0)}
	if !r.Running && isStranded(cfg) {
		return nil, nil
	}
	b.describe(r, cfg)
	return r, nil
}

func (r *Result) note(box *ops.Box, users *account.Users) error {
	status := box.Journal.Status()
	r.PoolID, r.Health, r.StoredBytes, r.FreeBytes = status.PoolID, status.Health, status.Stored, status.Free
	r.Warnings = append(r.Warnings, status.Warnings...)
	for _, d := range status.Disks {
		if d.Health == pool.HealthMissing || d.Health == pool.HealthFailed {
			r.Warnings = append(r.Warnings, fmt.Sprintf("the %s disk %s is %s: replace it soon in the console, under Disks", d.Role, d.Path, d.Health))
		}
	}
	if box.MasterKey.State().Missing {
		r.Warnings = append(r.Warnings, box.MasterKey.Warnings()...)
	}
	all, err := users.List()
	if err != nil {
		return err
	}
	for _, u := range all {
		if r.Users = append(r.Users, u.Name); u.Admin {
			r.Admins = append(r.Admins, u.Name)
		}
	}
	shares, err := users.Shares()
	for _, share := range shares {
		r.Shares = append(r.Shares, share.Name)
	}
	return err
}

// describe adds how to start the server and how to reach it.
func (b *Box) describe(r *Result, cfg *config.Config) {
	r.Config, r.Mount = cfg.Path, cfg.Files.Mount
	if _, err := b.Machine.Service(cfg.Path); !r.Running && err != nil {
		r.Start, r.NoService = "sudo "+ops.CommandLine("serve", cfg), err.Error()
	} else if !r.Running {
		r.Start = "sudo systemctl enable --now torpor"
	}
	scheme := "http://"
	if cfg.TLS.Enabled() {
		scheme = "https://"
	}
	if cfg.TLS.Generate {
		r.Authority = filepath.Join(filepath.Dir(cfg.Path), "torpor-ca.crt")
	}
	own := b.Machine.Addresses()
	name, _ := os.Hostname() // It fails only where nothing else works.
	reach := func(address string) (host, port string) {
		host, port, _ = net.SplitHostPort(address) // The config has checked it.
		if host == "" || net.ParseIP(host).IsUnspecified() {
			host = reachableHost(own, name)
		}
		return host, port
	}
	r.Console, r.S3 = scheme+net.JoinHostPort(reach(cfg.Console)), scheme+net.JoinHostPort(reach(cfg.Listen))
	if cfg.Files.WebDAV != "" {
		r.WebDAV = scheme + net.JoinHostPort(reach(cfg.Files.WebDAV))
	}
	if cfg.Files.SMB != "" {
		host, port := reach(cfg.Files.SMB)
		if r.SMB = host; port != "445" {
			r.SMB = net.JoinHostPort(host, port)
		}
	}
}

// reachableHost prefers an address to the machine's name, which a laptop resolves only with Avahi or a router's help.
func reachableHost(own []netip.Addr, name string) string {
	if len(own) == 0 {
		return name
	}
	return own[max(0, slices.IndexFunc(own, netip.Addr.IsPrivate))].String()
}
