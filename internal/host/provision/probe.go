package provision

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"
	"strings"
	"time"

	"golang.org/x/sys/unix"
)

var errBusy = errors.New("in use by another program, or mounted where this one cannot see")

// patiently repeats a step that finds the drive taken, since udev and other listings hold it for moments.
func patiently(ctx context.Context, limit time.Duration, step func() error) error {
	for deadline := time.Now().Add(limit); ; {
		err := step()
		if !errors.Is(err, unix.EBUSY) && !errors.Is(err, unix.EWOULDBLOCK) {
			return err
		}
		if time.Now().After(deadline) {
			return errBusy
		}
		select {
		case <-ctx.Done():
			return context.Cause(ctx)
		case <-time.After(20 * time.Millisecond):
		}
	}
}

// lock takes the lock by which udev and partitioning programs keep out of each other's way.
// While the file is open, no other drive gets the node.
func lock(ctx context.Context, node string, flag, how int, limit time.Duration) (*os.File, error) {
	f, err := os.OpenFile(node, flag, 0)
	if err != nil {
		return nil, unreadable(err)
	}
	if err := patiently(ctx, limit, func() error { return unix.Flock(int(f.Fd()), how|unix.LOCK_NB) }); err != nil {
		return nil, errors.Join(err, f.Close())
	}
	return f, nil
}

// exclude opens a drive so that nothing can mount it. It fails if the drive or a partition is mounted in any
// namespace, or belongs to swap, RAID, LVM or ZFS.
func exclude(ctx context.Context, node string) (f *os.File, err error) {
	err = patiently(ctx, 300*time.Millisecond, func() (err error) {
		f, err = os.OpenFile(node, os.O_RDONLY|os.O_EXCL, 0)
		return err
	})
	if err != nil && !errors.Is(err, errBusy) {
		err = unreadable(err)
	}
	return f, err
}

func unreadable(err error) error {
	if errors.Is(err, fs.ErrPermission) && os.Geteuid() != 0 {
		return errors.New("unreadable without root: use sudo")
	}
	return fmt.Errorf("unreadable: %w", err)
}

// read fills in the contents, or says why the drive is not free.
func (d *Drive) read(ctx context.Context) error {
	locked, err := lock(ctx, d.Node, os.O_RDONLY, unix.LOCK_SH, 300*time.Millisecond)
	if err != nil {
		return err
	}
	defer locked.Close()
	alone, err := exclude(ctx, d.Node)
	if err != nil {
		return err
	}
	if err := alone.Close(); err != nil { // A listing must not stand in the way of a mount.
		return err
	}
	if err := d.probe(ctx, locked); err != nil {
		return err
	}
	if _, ours := d.Torpor(); ours {
		d.Unused, d.Clean = isEmptyUnmounted(ctx, d.Node), isClean(ctx, d.Node)
	}
	return nil
}

// isClean reports whether an ext4 filesystem has nothing in its journal.
func isClean(ctx context.Context, node string) bool {
	out, err := run(ctx, "dumpe2fs", "-h", node)
	return err == nil && !strings.Contains(string(out), "needs_recovery")
}

func (d *Drive) probe(ctx context.Context, f *os.File) error {
	// wipefs finds no signature where it cannot read. They lie within this distance of either end.
	ends := make([]byte, min(d.Size, 8<<20))
	for _, at := range []int64{d.Size - int64(len(ends)), 0} {
		if _, err := f.ReadAt(ends, at); err != nil {
			return unreadable(err)
		}
	}
	d.Contents = nil
	for _, node := range append([]string{d.Node}, d.partitions...) {
		found, err := signatures(ctx, node)
		if err != nil {
			return unreadable(err)
		}
		d.Contents = append(d.Contents, found...)
	}
	switch {
	case len(d.Contents) > 0:
	case len(d.partitions) > 0:
		d.Contents = []Content{{Node: d.Node, Type: "partitions"}}
	case isNoise(ends[:min(len(ends), firstBlock)]):
		d.Contents = []Content{{Node: d.Node, Type: noise}}
	}
	return nil
}

// VeraCrypt and plain dm-crypt leave no signature, but noise from the first byte on.
const (
	noise      = "data of no known kind, perhaps encrypted"
	firstBlock = 4096
)

// isNoise is false of a wiped header, which has many zeros, and of a disk tester's pattern, which has few values.
func isNoise(block []byte) bool {
	values := slices.Compact(slices.Sorted(slices.Values(block)))
	return len(values) > 250 && bytes.Count(block, []byte{0}) < len(block)/32
}

// signatures asks wipefs, since blkid shows nothing of a device that has two.
func signatures(ctx context.Context, node string) (found []Content, err error) {
	var answer struct{ Signatures []Content }
	err = ask(ctx, &answer, "wipefs", "--no-act", "--output=TYPE,LABEL,UUID", "--", node)
	hasGPT := slices.ContainsFunc(answer.Signatures, func(c Content) bool { return c.Type == "gpt" })
	for _, c := range answer.Signatures {
		if c.Node = node; !slices.Contains(found, c) && (c.Type != "PMBR" || !hasGPT) {
			found = append(found, c)
		}
	}
	return found, err
}
