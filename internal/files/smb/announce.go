package smb

import (
	"context"
	"errors"
	"fmt"
	"html"
	"io/fs"
	"log/slog"
	"net/netip"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"sync"
	"syscall"
	"time"
)

const (
	avahiServices = "/etc/avahi/services"
	// windowsPort is the only one to which Windows connects after a discovery.
	windowsPort = 445
	nobody      = 65534
)

// An announcer makes the server appear in the Finder, through Avahi, and in Windows' Network, through wsdd.
type announcer struct {
	port uint16
	// service is Avahi's file for the server, or "" if nothing is announced; text is what was last written there.
	service, text string
	wsdd          sync.WaitGroup
	log           *slog.Logger
}

// announce goes on until ctx ends. Nothing is announced of a server that only this machine can reach.
func announce(ctx context.Context, address netip.AddrPort, services string, log *slog.Logger) *announcer {
	a := &announcer{port: address.Port(), log: log}
	if address.Addr().IsLoopback() {
		return a
	}
	a.service = filepath.Join(services, "torpor.service")
	if _, err := findProgram("wsdd"); err == nil && a.port == windowsPort && !isRunning("wsdd") {
		a.wsdd.Go(func() { a.runWsdd(ctx, address.Addr()) })
	}
	return a
}

// isRunning finds the wsdd that Debian's package starts by itself, which announces the same machine.
func isRunning(program string) bool {
	names, _ := filepath.Glob("/proc/[0-9]*/comm")
	return slices.ContainsFunc(names, func(path string) bool {
		name, _ := os.ReadFile(path) // The process may have ended.
		return string(name) == program+"\n"
	})
}

func (a *announcer) runWsdd(ctx context.Context, ip netip.Addr) {
	runtime.LockOSThread() // Pdeathsig follows the thread.
	defer runtime.UnlockOSThread()
	args := []string{"--shortlog"}
	if !ip.IsUnspecified() {
		args = append(args, "--interface", ip.WithZone("").String())
	}
	for ctx.Err() == nil {
		cmd := command(ctx, "wsdd", args...)
		cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL, Credential: &syscall.Credential{Uid: nobody, Gid: nobody}}
		cmd.Cancel, cmd.WaitDelay = func() error { return cmd.Process.Signal(syscall.SIGTERM) }, 5*time.Second // It says goodbye.
		if err := cmd.Run(); ctx.Err() == nil {
			a.log.Warn("wsdd ended, so Windows does not list this server until it is started again", "in", longestPause, "error", err)
		}
		select {
		case <-ctx.Done():
		case <-time.After(longestPause):
		}
	}
}

// update rewrites the file that Avahi watches. Samba can announce itself, but never changes its list of backup disks.
func (a *announcer) update(shares []Share) {
	if text := avahiService(a.port, shares); a.service != "" && text != a.text {
		a.text = text
		a.report(replaceFile(a.service, text, 0o644))
	}
}

// close follows the end of announce's context.
func (a *announcer) close() {
	a.wsdd.Wait()
	if a.service != "" {
		a.report(os.Remove(a.service))
	}
}

func (a *announcer) report(err error) {
	if err != nil && !errors.Is(err, fs.ErrNotExist) { // Avahi is not installed.
		a.log.Warn("Avahi's announcement of the shares could not be changed", "error", err)
	}
}

// avahiService has the records of Samba's avahi_register.c.
func avahiService(port uint16, shares []Share) string {
	var b strings.Builder
	service := func(kind string, port uint16, records ...string) {
		fmt.Fprintf(&b, "  <service>\n    <type>%s</type>\n    <port>%d</port>\n", kind, port)
		for _, record := range records {
			fmt.Fprintf(&b, "    <txt-record>%s</txt-record>\n", html.EscapeString(record))
		}
		b.WriteString("  </service>\n")
	}
	b.WriteString("<?xml version=\"1.0\"?>\n<service-group>\n  <name replace-wildcards=\"yes\">%h</name>\n")
	service("_smb._tcp", port)
	service("_device-info._tcp", 0, "model=MacSamba")
	var disks []string
	for _, share := range shares {
		if share.TimeMachine {
			disks = append(disks, fmt.Sprintf("dk%d=adVN=%s,adVF=0x82", len(disks), share.Name))
		}
	}
	if len(disks) > 0 {
		service("_adisk._tcp", 0, append(disks, "sys=adVF=0x100")...)
	}
	b.WriteString("</service-group>\n")
	return b.String()
}
