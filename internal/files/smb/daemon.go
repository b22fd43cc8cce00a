package smb

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/netip"
	"sync/atomic"
	"syscall"
	"time"

	"torpor/internal/account"
)

const (
	// portPatience is how long the smbd of a server that was just killed may take to let go of the port.
	portPatience = 3 * time.Second
	firstPause   = 100 * time.Millisecond
	longestPause = 30 * time.Second
)

// A Daemon is the Host for a process that is root. It restarts smbd whenever that ends.
type Daemon struct {
	mount   string
	address netip.AddrPort
	log     *slog.Logger

	setups  chan Setup
	applied chan struct{}
	stop    context.CancelFunc
	stopped chan struct{}
	failure atomic.Pointer[error]
}

// Start serves the folders of mount at address, to nobody until Apply is called. The mount must outlive the Daemon.
func Start(mount, address string, log *slog.Logger) (*Daemon, error) {
	resolved, err := Check(address)
	if err != nil {
		return nil, err
	}
	running, err := startSmbd(mount, state{address: resolved}, log)
	if err != nil {
		return nil, err
	}
	ctx, stop := context.WithCancel(context.Background())
	d := &Daemon{
		mount: mount, address: resolved, log: log,
		setups: make(chan Setup), applied: make(chan struct{}), stop: stop, stopped: make(chan struct{}),
	}
	go d.supervise(ctx, running)
	return d, nil
}

// Check finds the usual reasons for which Start would fail, and resolves address.
func Check(address string) (netip.AddrPort, error) {
	if err := Installed(); err != nil {
		return netip.AddrPort{}, err
	}
	resolved, err := freeAddress(address)
	if err != nil {
		err = fmt.Errorf("SMB: %w: stop the program that has the port, which may be a Samba of your own, or change smb in [files]", err)
	}
	return resolved, err
}

// freeAddress resolves an address at which nothing listens.
func freeAddress(address string) (netip.AddrPort, error) {
	for deadline := time.Now().Add(portPatience); ; time.Sleep(50 * time.Millisecond) {
		listener, err := net.Listen("tcp", address)
		if err == nil {
			return netip.MustParseAddrPort(listener.Addr().String()), listener.Close()
		}
		if !errors.Is(err, syscall.EADDRINUSE) || time.Now().After(deadline) {
			return netip.AddrPort{}, err
		}
	}
}

// Address is where Samba listens.
func (d *Daemon) Address() netip.AddrPort { return d.address }

// Apply implements Host.
func (d *Daemon) Apply(ctx context.Context, setup Setup) error {
	if err := setup.check(); err != nil {
		return err
	}
	select {
	case d.setups <- setup:
		<-d.applied
		return nil
	case <-d.stopped:
		return errors.New("Samba has been stopped")
	case <-ctx.Done():
		return ctx.Err()
	}
}

// Failure implements Host.
func (d *Daemon) Failure() error {
	if err := d.failure.Load(); err != nil {
		return *err
	}
	return nil
}

// Close ends Samba and its announcements, and waits for that.
func (d *Daemon) Close() error {
	d.stop()
	<-d.stopped
	return nil
}

func (d *Daemon) supervise(ctx context.Context, running *smbd) {
	defer close(d.stopped)
	announcer := announce(ctx, d.address, avahiServices, d.log)
	defer announcer.close()
	wanted, guessers := running.serving, new(account.Throttle)
	pause, started := firstPause, time.Now()
	var retry, review <-chan time.Time
	for {
		var exited <-chan struct{}
		var guesses <-chan guess
		if running != nil {
			exited, guesses = running.exited, running.guesses
		}
		var err error
		var spent netip.Addr
		applying := false
		select {
		case <-ctx.Done():
			if running != nil {
				running.close()
			}
			return
		case <-exited:
			err = running.err
		case <-retry:
			started = time.Now()
			if _, err = freeAddress(d.address.String()); err == nil {
				running, err = startSmbd(d.mount, wanted, d.log)
			}
		case wanted.Setup = <-d.setups:
			applying = true
			announcer.update(wanted.Shares)
		case g := <-guesses:
			if guessers.Count(g.name, g.from, time.Now()) {
				spent = g.from
			}
		case <-review:
		}

		if wanted.banned = banOf(guessers, wanted.Users, time.Now()); len(wanted.banned.networks)+len(wanted.banned.names) > 0 {
			review = time.After(time.Second)
		}
		if err == nil && running != nil {
			if err = running.change(wanted); err == nil && spent.IsValid() {
				err = running.disconnect(spent)
			}
		}
		// A Samba that cannot be told is stopped too, so that it does not go on with rights that were withdrawn.
		if err != nil {
			if running != nil {
				running.close()
			}
			if time.Since(started) > longestPause {
				pause = firstPause
			}
			d.log.Error("Samba is down, and will be started again", "in", pause, "error", err)
			running, retry, pause = nil, time.After(pause), min(2*pause, longestPause)
			d.failure.Store(&err)
		} else if running != nil {
			d.failure.Store(nil)
		}
		if applying {
			d.applied <- struct{}{}
		}
	}
}
