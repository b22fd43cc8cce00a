package main

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"syscall"
	"time"
)

// startTarget is in seconds of CPU time.
const startTarget = 15

// starts measures each way in which a server comes to open or build its index.
func (f *fullBox) starts(ctx context.Context) error {
	for _, start := range []struct {
		name      string
		signal    syscall.Signal
		indexLost bool
	}{
		{"a clean start", syscall.SIGTERM, false},
		{"a start after a kill", syscall.SIGKILL, false},
		{"a start that rebuilds the index", syscall.SIGKILL, true},
	} {
		// A reclaim cuts the log, and more writes follow it.
		_, before := f.small.grow(ctx, populationClients, folderSize)
		flushed := f.flush(ctx)
		_, after := f.small.grow(ctx, populationClients, folderSize)
		if err := errors.Join(before, flushed, after, f.halt(start.signal)); err != nil {
			return err
		}
		for _, dir := range f.indexDirs() {
			if start.indexLost {
				if err := os.RemoveAll(dir); err != nil {
					return err
				}
			}
		}
		if err := f.start(ctx); err != nil {
			return err
		}
		cpu, err := f.settle(ctx)
		if err != nil {
			return err
		}
		f.row(start.name+" (s of CPU)", cpu.Seconds(), startTarget)
	}
	return f.loseIndexDisk(ctx)
}

// loseIndexDisk takes away the hot disk that has the index, and gives it back to a new server.
func (f *fullBox) loseIndexDisk(ctx context.Context) error {
	hasIndex := func(dir string) bool {
		_, err := os.Stat(filepath.Join(dir, "CHECKED"))
		return err == nil
	}
	home := slices.IndexFunc(f.indexDirs(), hasIndex)
	if home < 0 {
		return errors.New("no hot disk has an index")
	}
	dir := filepath.Dir(f.indexDirs()[home])
	ms, err := f.cpu(ctx, func() error {
		if err := os.Rename(dir, dir+".away"); err != nil {
			return err
		}
		for deadline := time.Now().Add(10 * time.Minute); !slices.ContainsFunc(f.indexDirs(), hasIndex); time.Sleep(100 * time.Millisecond) {
			if time.Now().After(deadline) || ctx.Err() != nil {
				return errors.New("the index has not moved")
			}
		}
		return nil
	})
	if err != nil {
		return err
	}
	f.row("losing the index's disk (s of CPU)", ms/1000, startTarget)
	if err := errors.Join(f.halt(syscall.SIGTERM), os.Rename(dir+".away", dir)); err != nil {
		return err
	}
	return f.start(ctx)
}
