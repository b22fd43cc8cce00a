package fakedisk

import (
	"io/fs"
	"math/rand/v2"
	"slices"
)

// Op names an operation for a Hook.
type Op string

// The operations of disk.FS and disk.File.
const (
	OpCreate    Op = "create"
	OpOpen      Op = "open"
	OpRename    Op = "rename"
	OpRemove    Op = "remove"
	OpRemoveAll Op = "removeall"
	OpMkdir     Op = "mkdir"
	OpList      Op = "list"
	OpSyncDir   Op = "syncdir"
	OpSyncAll   Op = "syncall"
	OpSpace     Op = "space"
	OpLock      Op = "lock"
	OpRead      Op = "read"
	OpWrite     Op = "write"
	OpSync      Op = "sync"
	OpSize      Op = "size"
	OpClose     Op = "close"
)

// A Hook runs before every operation, on the caller's goroutine and with no
// lock held, so it may block, or call Crash or Kill. An open file goes by the
// name that it was opened with.
//
// An error fails the operation, which then has no effect, with two exceptions.
// A failed Close closes. A failed Sync leaves the unsynced bytes readable, but
// the next Crash loses them even if a later Sync succeeds.
type Hook func(op Op, name string) error

// SetHook replaces the hook; nil removes it.
func (d *Disk) SetHook(hook Hook) { d.hook.Store(&hook) }

func (d *Disk) callHook(op Op, name string) error {
	if hook := d.hook.Load(); hook != nil && *hook != nil {
		return (*hook)(op, name)
	}
	return nil
}

// disrupt applies a fault that open files and locks do not survive.
func (d *Disk) disrupt(fault func()) {
	d.mu.Lock()
	defer d.mu.Unlock()
	fault()
	d.epoch++
	d.locked, d.used = false, 0
	d.root.recount(&d.used)
}

// recount forgets a tree's handles, counts its names anew, and adds its files' sizes to used.
func (n *node) recount(used *int64) {
	seen := map[*node]bool{}
	n.walk(func(n *node) {
		if seen[n] {
			n.links++
			return
		}
		seen[n], n.handles, n.links = true, 0, 0
		*used += n.allocated()
	})
}

// Crash cuts the power. Each file's unsynced bytes are lost, kept, torn, or
// kept with zeroed holes; each unsynced creation, renaming and removal is kept
// or lost on its own. Open files and locks go dead. The disk itself is usable
// at once: to stop the goroutines that were using it, fail them from the hook.
func (d *Disk) Crash(rng *rand.Rand) {
	d.disrupt(func() {
		crash := func(n *node) { n.crash(rng) }
		d.root.walk(crash)
		d.hidden.walk(crash)
	})
}

// Kill is the death of the process: open files and locks go dead, and what was
// unsynced stays readable, and unsynced.
func (d *Disk) Kill() { d.disrupt(func() {}) }

// Wipe puts an empty, mounted disk in this one's place.
func (d *Disk) Wipe() {
	d.disrupt(func() {
		d.setUnmounted(false)
		d.root, d.foreign = newDir(), 0
	})
}

// Unmount shows the bare mount point in the disk's place: a directory that is
// empty until something writes there. Open files and locks go dead.
func (d *Disk) Unmount() { d.disrupt(func() { d.setUnmounted(true) }) }

// Mount brings the disk back as Unmount left it. Open files and locks go dead.
func (d *Disk) Mount() { d.disrupt(func() { d.setUnmounted(false) }) }

func (d *Disk) setUnmounted(unmounted bool) {
	if d.unmounted != unmounted {
		d.root, d.hidden, d.unmounted = d.hidden, d.root, unmounted
	}
}

// Crowd has another program take all the free space but so many bytes, until Uncrowd.
func (d *Disk) Crowd(leave int64) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.foreign += max(d.room()-leave, 0)
}

// Uncrowd gives back what Crowd took.
func (d *Disk) Uncrowd() {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.foreign = 0
}

// UseBlocks has each file take whole blocks, as on a real filesystem. It is for small disks, since it slows writes.
func (d *Disk) UseBlocks() {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.blocks = true
}

// slack is what is unused of a file's last block.
func (d *Disk) slack(n *node) int64 {
	if !d.blocks {
		return 0
	}
	return (page - int64(len(n.data))%page) % page
}

func (d *Disk) room() int64 {
	room := d.size - d.used - d.foreign
	if d.blocks {
		d.root.walk(func(n *node) { room -= d.slack(n) })
		room -= room % page
	}
	return max(room, 0)
}

// Overflows counts the writes that have found the disk full.
func (d *Disk) Overflows() int {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.overflows
}

// Unsynced reports whether a sync of a file or a directory has anything to write. With "", it asks that of the whole disk.
func (d *Disk) Unsynced(name string) (unsynced bool) {
	d.mu.Lock()
	defer d.mu.Unlock()
	look := func(n *node) { unsynced = unsynced || n.synced < len(n.data) || len(n.pending) > 0 }
	if name == "" {
		d.root.walk(look)
	} else if n, err := d.find(name); err == nil {
		look(n)
	}
	return unsynced
}

// FlipBit inverts bit number bit%8 of byte number bit/8 of a file, for good.
func (d *Disk) FlipBit(name string, bit int64) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	n, err := d.findFile(name)
	if err == nil && (bit < 0 || bit/8 >= int64(len(n.data))) {
		err = fs.ErrInvalid
	}
	if err == nil {
		n.data = slices.Clone(n.data) // A clone of the disk may share it.
		n.data[bit/8] ^= 1 << (bit % 8)
	}
	return d.wrap("flip", name, err)
}
