package provision

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
)

// device is a line of lsblk. Its children are its partitions, and what is built on it.
type device struct {
	Node       string `json:"kname"`
	Name       string
	Type       string
	Number     string `json:"maj:min"`
	Size       int64
	RO, Rota   bool
	MountPoint string
	Children   []device
}

// devices asks only for what the kernel knows: for a label or a serial number, lsblk would read every drive that udev has no record of.
func devices(ctx context.Context, nodes ...string) ([]device, error) {
	var answer struct{ BlockDevices []device }
	err := ask(ctx, &answer, "lsblk", append([]string{"--bytes", "--paths", "--output=NAME,KNAME,TYPE,MAJ:MIN,SIZE,RO,ROTA,MOUNTPOINT", "--"}, nodes...)...)
	return answer.BlockDevices, err
}

// deviceAt follows links, such as those in /dev/disk.
func deviceAt(ctx context.Context, node string) (device, error) {
	info, err := os.Stat(node)
	if err != nil {
		return device{}, fmt.Errorf(`there is no drive at %s: "lsblk" lists the drives`, node)
	}
	if info.Mode().Type() != os.ModeDevice {
		return device{}, fmt.Errorf("%s is not a drive: name one such as /dev/sdb", node)
	}
	found, err := devices(ctx, node)
	if err != nil {
		return device{}, err
	}
	if len(found) == 0 || found[0].Size == 0 {
		return device{}, fmt.Errorf("%s has no medium in it: name another drive", node)
	}
	return found[0], nil
}

func driveAt(ctx context.Context, node string) (device, error) {
	dev, err := deviceAt(ctx, node)
	switch {
	case err != nil || dev.Type == "disk" && !dev.inMemory() || dev.Type == "loop":
		return dev, err
	case dev.Type == "part":
		return dev, fmt.Errorf("%s is a partition: name a whole drive", node)
	}
	return dev, fmt.Errorf("%s is not a drive of its own: name one such as /dev/sdb", node)
}

func (dev device) inMemory() bool {
	return strings.HasPrefix(dev.Node, "/dev/zram") || strings.HasPrefix(dev.Node, "/dev/ram")
}

// List returns the whole drives, in the order of their nodes.
func (h Host) List(ctx context.Context) ([]Drive, error) {
	found, err := h.candidates(ctx)
	if err != nil {
		return nil, err
	}
	slices.SortFunc(found, func(a, b device) int {
		return cmp.Or(cmp.Compare(len(a.Node), len(b.Node)), cmp.Compare(a.Node, b.Node)) // sdz comes before sdaa.
	})
	found = slices.CompactFunc(found, func(a, b device) bool { return a.Node == b.Node })
	drives := make([]Drive, len(found))
	var each sync.WaitGroup // A spare drive may have to spin up.
	for i, dev := range found {
		each.Go(func() { drives[i] = examine(ctx, dev) })
	}
	each.Wait()
	return drives, ctx.Err()
}

func (h Host) candidates(ctx context.Context) (found []device, err error) {
	if len(h.Only) == 0 {
		found, err = devices(ctx)
		return slices.DeleteFunc(found, func(dev device) bool { return dev.Type != "disk" || dev.Size == 0 || dev.inMemory() }), err
	}
	for _, node := range h.Only {
		dev, err := driveAt(ctx, node)
		if err != nil {
			return nil, err
		}
		found = append(found, dev)
	}
	return found, nil
}

// Find returns the whole drive at node, whether or not List would show it.
func (h Host) Find(ctx context.Context, node string) (Drive, error) {
	dev, err := driveAt(ctx, node)
	if err != nil {
		return Drive{}, err
	}
	return examine(ctx, dev), ctx.Err()
}

func examine(ctx context.Context, dev device) Drive {
	d := dev.drive()
	if d.InUse == "" {
		if err := d.read(ctx); err != nil {
			d.InUse = err.Error()
		}
	}
	if d.InUse != "" {
		d.Contents = dev.remembered()
	}
	return d
}

// drive is all that can be told without opening the device.
func (dev device) drive() Drive {
	d := Drive{Node: dev.Node, Size: dev.Size, Rotational: dev.Rota, Removable: dev.attribute("removable") == "1", InUse: dev.use()}
	d.Model, d.Serial = dev.names()
	if d.ID = fmt.Sprintf("%s/%s/%d", d.Model, d.Serial, d.Size); d.Serial == "" {
		// The kernel gives each medium that it meets a new diskseq.
		d.ID = fmt.Sprintf("%s/%s/%s/%d", d.Node, dev.attribute("diskseq"), dev.attribute("loop/backing_file"), d.Size)
	}
	for _, part := range dev.partitions() {
		d.partitions = append(d.partitions, part.Node)
	}
	return d
}

func (dev device) partitions() []device {
	return slices.DeleteFunc(slices.Clone(dev.Children), func(c device) bool { return c.Type != "part" })
}

func (dev device) use() string {
	switch {
	case dev.MountPoint == "[SWAP]":
		return "used as swap"
	case dev.MountPoint != "":
		return "mounted at " + dev.MountPoint
	}
	for _, c := range dev.Children {
		if c.Type != "part" {
			return "held by " + filepath.Base(c.Name)
		}
		if use := c.use(); use != "" {
			return use
		}
	}
	if dev.RO {
		return "read-only"
	}
	return ""
}
