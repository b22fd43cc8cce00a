package server

import (
	"context"
	"log/slog"
	"sync"

	"torpor/internal/admin"
	"torpor/internal/config"
	"torpor/internal/host/supply"
	"torpor/pool"
	"torpor/spindown"
)

// powerCap keeps the gate at the lowest cap of all sources. It is the console's web.Cap.
type powerCap struct {
	power    config.Power
	gate     *spindown.Gate
	log      *slog.Logger
	override supply.Override

	mu     sync.Mutex
	source string
}

// follow returns once the config's caps are in force.
func (p *powerCap) follow() (stop func()) {
	caps, inForce := p.power.Caps, make(chan struct{})
	signal := sync.OnceFunc(func() { close(inForce) })
	stop = start(func(ctx context.Context) {
		supply.Run(ctx, supply.Config{
			Cap: caps.Watts, Schedule: caps.Schedule, File: caps.File, UPS: caps.UPS,
			Least: p.gate.LeastCap(), Override: &p.override, Logger: p.log,
		}, func(watts float64, source string) {
			p.apply(watts, source)
			signal()
		})
	})
	<-inForce
	return stop
}

func (p *powerCap) apply(watts float64, source string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if watts > 0 { // Disks added since the start raise the least.
		watts = max(watts, p.gate.LeastCap())
	}
	if err := p.gate.SetCap(watts); err != nil {
		p.log.Error("the power cap is unchanged", "source", source, "reason", err)
		return
	}
	if watts > 0 {
		p.log.Info("the power cap is set", "watts", watts, "source", source)
	} else if p.source != "" {
		p.log.Info("the power cap is lifted")
	}
	p.source = source
}

func (p *powerCap) Get() admin.Cap {
	p.mu.Lock()
	defer p.mu.Unlock()
	return admin.Cap{Watts: p.gate.Cap(), Source: p.source, MaxSpinning: p.gate.MaxSpinning()}
}

func (p *powerCap) Set(watts float64) error {
	if err := p.check(watts); err != nil {
		return err
	}
	p.override.Set(watts)
	return nil
}

func (p *powerCap) check(watts float64) error {
	switch least := p.gate.LeastCap(); {
	case watts == 0:
	case p.power.Driver == "none":
		return pool.Refuse(`no cap can be kept with driver = "none", which never stops a disk: choose another under [power]`)
	case watts < least:
		return pool.Refuse("no disk can start under a cap of %g W: the least that works is %.6g W", watts, least)
	}
	return nil
}
