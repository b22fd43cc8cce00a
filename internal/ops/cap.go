package ops

import (
	"context"
	"log/slog"
	"maps"
	"slices"
	"sync"

	"github.com/dustin/go-humanize"

	"torpor/internal/admin"
	"torpor/internal/config"
	"torpor/internal/fault"
	"torpor/internal/host/supply"
	"torpor/spindown"
)

// Cap keeps the gate at the lowest cap of all sources.
type Cap struct {
	power    config.Power
	gate     *spindown.Gate
	log      *slog.Logger
	override supply.Override
	stop     func()

	mu     sync.Mutex
	source string
	// troubles has a warning for each source that can't be read.
	troubles map[string]string
}

// startCap returns once the config's caps are in force.
func startCap(power config.Power, gate *spindown.Gate, log *slog.Logger) *Cap {
	var running sync.WaitGroup
	ctx, cancel := context.WithCancel(context.Background())
	p := &Cap{power: power, gate: gate, log: log, troubles: map[string]string{}, stop: func() { cancel(); running.Wait() }}
	caps, inForce := power.Caps, make(chan struct{})
	signal := sync.OnceFunc(func() { close(inForce) })
	running.Go(func() {
		supply.Run(ctx, supply.Config{
			Cap: caps.Watts, Schedule: caps.Schedule, File: caps.File, UPS: caps.UPS,
			Least: gate.LeastCap(), Override: &p.override, Logger: log, Trouble: p.noteTrouble,
		}, func(watts float64, source string) {
			p.apply(watts, source)
			signal()
		})
	})
	<-inForce
	return p
}

func (p *Cap) apply(watts float64, source string) {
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

func (p *Cap) noteTrouble(source string, err error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if delete(p.troubles, source); err != nil {
		p.troubles[source] = "a source of the power cap can't be read, so its last value stands, if it gave one: " + err.Error()
	}
}

// Warnings names the sources that can't be read.
func (p *Cap) Warnings() []string {
	p.mu.Lock()
	defer p.mu.Unlock()
	return slices.Sorted(maps.Values(p.troubles))
}

func (p *Cap) Get() admin.Cap {
	p.mu.Lock()
	defer p.mu.Unlock()
	return admin.Cap{Watts: p.gate.Cap(), Source: p.source, MaxSpinning: p.gate.MaxSpinning()}
}

// Set takes the place of the config's cap. With 0 there is none.
func (p *Cap) Set(watts float64) error {
	if err := p.check(watts); err != nil {
		return err
	}
	p.override.Set(watts)
	return nil
}

func (p *Cap) check(watts float64) error {
	switch least := p.gate.LeastCap(); {
	case watts == 0:
	case p.power.Driver == "none":
		return fault.Conflict.Errorf(`no cap can be kept with driver = "none", which never stops a disk: choose another under [power]`)
	case watts < least:
		return fault.Conflict.Errorf("no disk can start under a cap of %s W: the least that works is %s W", humanize.Ftoa(watts), humanize.Ftoa(least))
	}
	return nil
}
