package provision

import (
	"context"
	"errors"
	"fmt"
	"os"
	"regexp"
	"slices"
	"strconv"
	"time"

	"golang.org/x/sys/unix"
)

// validName keeps a label within ext4's 16 bytes.
var validName = regexp.MustCompile(`^[a-z0-9][a-z0-9-]{0,8}$`)

// Format makes the whole drive one ext4 filesystem, labelled "torpor-" and the name, if it is still the
// drive that was listed and is still blank. mkfs writes the signature last, so a drive whose formatting
// was cut short is blank.
func (h Host) Format(ctx context.Context, d Drive, name string) (Drive, error) {
	if !validName.MatchString(name) {
		return d, fmt.Errorf("%q cannot name a drive: use up to 9 small letters, digits and hyphens", name)
	}
	return h.change(ctx, d, "formatted", func(now Drive, alone *os.File) error {
		if !now.Blank() {
			return errors.New(now.refusalClause())
		}
		// mkfs opens the drive exclusively itself. The lock is held throughout.
		if err := alone.Close(); err != nil {
			return err
		}
		_, err := run(ctx, "mkfs.ext4", append(mkfsOptions(now), "-L", labelPrefix+name, now.Node)...)
		return err
	})
}

func mkfsOptions(d Drive) []string {
	// What mkfs leaves to the kernel keeps a new disk writing for hours.
	options := []string{"-q", "-b", "4096", "-I", "256", "-m", "0", "-E", "lazy_itable_init=0,lazy_journal_init=0"}
	// The usual number of inodes is 60 GB of zeros on a disk of 8 TB, which takes minutes and is lost to data. Packs are few and large.
	const fewest, usualRatio = 4 << 20, 16 << 10
	if d.Rotational && d.Size > fewest*usualRatio {
		options = append(options, "-N", strconv.FormatInt(max(fewest, d.Size>>20), 10))
	}
	return options
}

// Erase makes a drive blank, if it is still the drive that was listed, holds what it held then, and is not in use.
func (h Host) Erase(ctx context.Context, d Drive) (Drive, error) {
	turn, err := h.takeTurn(ctx)
	if err != nil {
		return d, err
	}
	defer turn.Close()
	return h.change(ctx, d, "erased", func(now Drive, _ *os.File) error {
		if !slices.Equal(now.Contents, d.Contents) {
			return fmt.Errorf("it has changed since it was listed, and holds %s", now.Holds())
		}
		if err := h.retire(ctx, now.Contents); err != nil {
			return err
		}
		if slices.ContainsFunc(now.Contents, func(c Content) bool { return c.Type == noise }) {
			f, err := os.OpenFile(now.Node, os.O_WRONLY, 0)
			if err != nil {
				return err
			}
			_, err = f.Write(make([]byte, firstBlock))
			return errors.Join(err, f.Close())
		}
		// The table goes last, or a new one could bring the old partitions' contents back.
		// Without --force, wipefs would be kept out by this process's own exclusive open.
		if _, err := run(ctx, "wipefs", slices.Concat([]string{"--all", "--force", "--"}, now.partitions, []string{now.Node})...); err != nil || len(now.partitions) == 0 {
			return err
		}
		_, err := run(ctx, "partx", "--delete", now.Node)
		return err
	})
}

// change looks at the drive afresh, with everything else kept out, and returns it as the act has left it.
func (h Host) change(ctx context.Context, d Drive, done string, act func(now Drive, alone *os.File) error) (Drive, error) {
	if err := exclusively(ctx, d, act); err != nil {
		return d, fmt.Errorf("%s was not %s: %w", d, done, err)
	}
	// systemd unmounts what is mounted from a device that udev has not announced. Without udev there is nothing to wait for.
	_, _ = run(ctx, "udevadm", "settle", "--timeout=30")
	return h.Find(ctx, d.Node)
}

func exclusively(ctx context.Context, d Drive, act func(now Drive, alone *os.File) error) error {
	same := func() (Drive, error) {
		dev, err := driveAt(ctx, d.Node)
		if err != nil {
			return Drive{}, err
		}
		switch now := dev.drive(); {
		case now.ID != d.ID:
			return now, fmt.Errorf("another drive has taken its place, %s: list the drives again", now)
		case now.InUse != "":
			return now, errors.New(now.refusalClause())
		default:
			return now, nil
		}
	}
	// Closing a drive that was open for writing has udev read it, which would wake one that is in use.
	if _, err := same(); err != nil {
		return err
	}
	locked, err := lock(ctx, d.Node, os.O_RDWR, unix.LOCK_EX, 30*time.Second)
	if err != nil {
		return fmt.Errorf("it is %w", err)
	}
	defer locked.Close()
	alone, err := exclude(ctx, d.Node)
	if err != nil {
		return fmt.Errorf("it is %w", err)
	}
	defer alone.Close()
	now, err := same()
	if err != nil {
		return err
	}
	if err := now.probe(ctx, alone); err != nil {
		return fmt.Errorf("it is %w", err)
	}
	if err := act(now, alone); err != nil {
		return err
	}
	return locked.Sync()
}
