// Command bench measures the built binary, beside other servers and the machine's limits.
// docs/measurements.md gives its method and its results.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"path/filepath"
	"runtime/debug"
	"syscall"
	"time"
)

type options struct {
	torpor, dir, hot string
	rounds, objects  int
	time, watch      time.Duration
	only, columns    string
	pool             int
	steps            string
}

func main() {
	var o options
	flag.StringVar(&o.torpor, "torpor", "./torpor", "the binary to measure")
	flag.StringVar(&o.dir, "dir", os.TempDir(), "a directory on the disk to use")
	flag.StringVar(&o.hot, "hot", "", "a directory on another disk, for the hot disks of upkeep's runs with clients")
	flag.IntVar(&o.rounds, "rounds", 3, "the rounds of which the median is taken")
	flag.IntVar(&o.objects, "objects", 2_000_000, "the objects in the large pool; the small one has a tenth")
	flag.IntVar(&o.pool, "pool", 10_000_000, "the objects in the synthetic pool of scale's part \"full\"")
	flag.StringVar(&o.steps, "steps", "", "some steps of that part, with commas between them")
	flag.DurationVar(&o.time, "time", 3*time.Second, "how long each measurement lasts at least")
	flag.DurationVar(&o.watch, "watch", 3*time.Minute, "how long the idle server is watched")
	flag.StringVar(&o.only, "only", "", "one size (small, medium or large), one part of scale, a pattern for torture's tests, or \"rows\" for SMB without filling folders")
	flag.StringVar(&o.columns, "columns", defaultColumns, "what compare measures")
	flag.Parse()
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	err := run(ctx, o)
	if stop(); err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
}

func run(ctx context.Context, o options) (err error) {
	if flag.Arg(0) == "nothing" {
		return serveNothing(flag.Arg(1))
	}
	if o.torpor, err = filepath.Abs(o.torpor); err != nil {
		return err
	}
	if o.dir, err = filepath.Abs(o.dir); err != nil {
		return err
	}
	// The generator shares its cores with the server, so it trades memory for them.
	debug.SetGCPercent(400)
	switch flag.Arg(0) {
	case "compare":
		return compare(ctx, o)
	case "scale":
		return scale(ctx, o)
	case "torture":
		return torture(ctx, o)
	}
	return errors.New(`say "compare", "scale" or "torture", after any flags`)
}

// inScratch gives use an empty directory, and a disk that has nothing left to write.
func (o options) inScratch(use func(dir string) error) error {
	dir, err := os.MkdirTemp(o.dir, "torpor-bench-")
	if err != nil {
		return err
	}
	syscall.Sync()
	return errors.Join(use(dir), os.RemoveAll(dir))
}
