package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"time"
)

// leastObjects leaves the small pool two folders.
const leastObjects = 20 * folderSize

// objects compares a pool with one of a tenth as many objects. Both servers run
// throughout and take turns, so that the machine's moods fall on both alike.
func objects(ctx context.Context, o options) error {
	return o.inPair(ctx, func(p pair) error {
		printHeading(os.Stdout, "objects", quantity(float64(o.objects/10)), quantity(float64(o.objects)), "ratio", "target", "")
		for _, step := range []func(context.Context) error{p.fill, p.restarts, p.speeds, p.reclaims, p.rebuild, p.deletes} {
			if err := step(ctx); err != nil {
				return err
			}
		}
		return p.limit("peak RSS, through all of the above (MiB)", 512, (*population).peakRSS)
	})
}

// inPair gives use two running servers, each with an empty bucket.
func (o options) inPair(ctx context.Context, use func(pair) error) error {
	if o.objects < leastObjects || o.objects%leastObjects != 0 {
		return fmt.Errorf("-objects must be a multiple of %d", leastObjects)
	}
	return o.inPopulation(ctx, func(small *population) error {
		return o.inPopulation(ctx, func(large *population) error {
			if err := use(pair{small, large, o}); err != nil {
				return errors.Join(small.explain(err), large.explain(errors.New("the large pool's server")))
			}
			return nil
		})
	})
}

// pair is the two pools. Each of its steps prints rows of the table.
type pair struct {
	small, large *population
	options
}

// fill leaves the last tenth in the journal, so that a restart has much to replay.
func (p pair) fill(ctx context.Context) error {
	tenth := p.objects / 10
	start := time.Now()
	if _, err := p.large.grow(ctx, fillClients, p.objects-tenth); err != nil {
		return err
	}
	if err := p.large.flush(ctx); err != nil {
		return err
	}
	if _, err := p.large.grow(ctx, fillClients, tenth); err != nil {
		return err
	}
	large := float64(p.objects) / time.Since(start).Seconds()
	small, err := p.small.grow(ctx, fillClients, tenth)
	if err == nil {
		printRow(os.Stdout, "filling, 256 clients, with any reclaims (/s)", quantity(small), quantity(large), times(large/small), "", "")
	}
	return err
}

func (p pair) restarts(ctx context.Context) error {
	return p.limit("restart (ms)", 5000, func(pool *population) (float64, error) { return pool.restart(ctx, stopped) })
}

func (p pair) speeds(ctx context.Context) error {
	if err := errors.Join(p.small.flush(ctx), p.large.flush(ctx)); err != nil {
		return err
	}
	// The rounds together add a third to the small pool.
	puts := p.objects / 30 / p.turns()
	err := p.speed("PUT, 32 clients (/s)", 0.8, func(pool *population) (float64, error) { return pool.grow(ctx, populationClients, puts) })
	if err != nil {
		return err
	}
	err = p.speed("HEAD at random, 32 clients (/s)", 0.8, func(pool *population) (float64, error) {
		return pool.load(populationClients, p.turnTime()).read(ctx, pool.data, pool.end, (*client).stat)
	})
	if err != nil {
		return err
	}
	return p.listings(ctx, "", 0.8)
}

func (p pair) listings(ctx context.Context, when string, target float64) error {
	err := p.speed("first LIST page"+when+" (/s)", target, func(pool *population) (float64, error) {
		return pool.repeat(ctx, p.turnTime(), pool.firstPage)
	})
	if err != nil {
		return err
	}
	return p.speed(fmt.Sprintf("LIST of %d folders%s (/s)", p.folders(), when), target, func(pool *population) (float64, error) {
		return pool.repeat(ctx, p.turnTime(), func(c *client) error { return pool.firstFolders(c, p.folders()) })
	})
}

// folders is how many common prefixes both pools can list.
func (p pair) folders() int { return min(p.objects/10/folderSize, 1000) }

func (p pair) reclaims(ctx context.Context) error {
	const most = 1.5
	small, large, err := p.alternate(func(pool *population) (float64, error) { return pool.reclaimCost(ctx, 100) })
	if err != nil {
		return err
	}
	printRow(os.Stdout, "written by a reclaim of 100 objects (KiB)", quantity(small/kib), quantity(large/kib), times(large/small),
		"at most "+times(most), verdict(most, large/small))
	return p.limit("index (bytes an object)", 400, (*population).indexCost)
}

func (p pair) rebuild(ctx context.Context) error {
	return p.limit("restart without the index (ms)", 30_000, func(pool *population) (float64, error) { return pool.restart(ctx, indexLost) })
}

// deletes empties the first half of the large pool, where every listing starts.
// The small pool keeps its objects, as the measure.
func (p pair) deletes(ctx context.Context) error {
	if err := p.large.shrink(ctx, p.objects/2); err != nil {
		return err
	}
	when := " after " + quantity(float64(p.objects/2)) + " deletes"
	veryFirst := func(pool *population) (float64, error) {
		rate, err := pool.repeat(ctx, 0, pool.firstPage)
		return 1000 / rate, err
	}
	if err := p.limit("the very first LIST"+when+" (ms)", 100, veryFirst); err != nil {
		return err
	}
	return p.listings(ctx, when, 0.5)
}

// Many short turns are fairer than a few long ones.
func (p pair) turns() int              { return 3 * p.rounds }
func (p pair) turnTime() time.Duration { return p.time / 10 }

// alternate returns each pool's median.
func (p pair) alternate(measure func(*population) (float64, error)) (small, large float64, err error) {
	figures := map[*population][]float64{}
	for range p.turns() {
		for _, pool := range []*population{p.small, p.large} {
			figure, err := measure(pool)
			if err != nil {
				return 0, 0, err
			}
			figures[pool] = append(figures[pool], figure)
		}
	}
	return median(figures[p.small]), median(figures[p.large]), nil
}

// speed prints a row in which the large pool must keep a share of the small one's figure.
func (p pair) speed(name string, share float64, measure func(*population) (float64, error)) error {
	small, large, err := p.alternate(measure)
	if err == nil {
		printRow(os.Stdout, name, quantity(small), quantity(large), times(large/small), times(share), verdict(large/small, share))
	}
	return err
}

// limit prints a row, measured once, in which the large pool must stay under a figure.
func (p pair) limit(name string, most float64, measure func(*population) (float64, error)) error {
	small, err := measure(p.small)
	if err != nil {
		return err
	}
	large, err := measure(p.large)
	if err == nil {
		printRow(os.Stdout, name, quantity(small), quantity(large), "", "under "+quantity(most), verdict(most, large))
	}
	return err
}
