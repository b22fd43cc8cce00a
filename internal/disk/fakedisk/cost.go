package fakedisk

// page is the size up to which a file counts as small.
const page = 4 << 10

// Cost is what the calls to a Disk would have cost a hard disk, by this model:
//
//   - Each file is contiguous, and no two are adjacent. A read or a write that does
//     not go on where the disk's last one ended is a seek, whatever a page cache
//     might have held or merged.
//   - Opening a file is a seek, to its inode, and so is listing a directory. Creating,
//     renaming and removing are a seek each. So is each sync, to the filesystem's journal.
//   - The kernel is trusted to keep only this, once it has been used: inodes,
//     directories, and what was read of a file of at most 4 KiB, such as a label.
type Cost struct {
	Seeks, Syncs int
	// Bytes were read or written.
	Bytes int64
}

// meter applies the model.
type meter struct {
	Cost
	// The head is at an offset of a file, or of none.
	file   *node
	offset int64
	// What the kernel has kept.
	inodes, contents map[*node]bool
}

// TakeCost returns the cost since it was last called, and forgets all that was cached.
// Nothing is counted before the first call.
func (d *Disk) TakeCost() (cost Cost) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.meter != nil {
		cost = d.meter.Cost
	}
	d.meter = &meter{inodes: map[*node]bool{}, contents: map[*node]bool{}}
	return cost
}

func (m *meter) seek() { m.Seeks, m.file = m.Seeks+1, nil }

// charge counts an operation on no file's bytes.
func (m *meter) charge(op Op) {
	switch {
	case m == nil:
	case op == OpSync || op == OpSyncDir || op == OpSyncAll:
		m.Syncs++
		m.seek()
	case op == OpRename || op == OpRemove || op == OpRemoveAll || op == OpMkdir:
		m.seek()
	}
}

// find counts the way to an inode, which is nil for a name that is not there.
func (m *meter) find(n *node) {
	if m != nil && !m.inodes[n] {
		m.inodes[n] = n != nil
		m.seek()
	}
}

func (m *meter) read(n *node, offset int64, length int) {
	if m == nil || m.contents[n] && len(n.data) <= page {
		return
	}
	m.contents[n] = true
	m.transfer(n, offset, length)
}

func (m *meter) transfer(n *node, offset int64, length int) {
	if m == nil || length == 0 {
		return
	}
	if m.file != n || m.offset != offset {
		m.seek()
	}
	m.file, m.offset, m.Bytes = n, offset+int64(length), m.Bytes+int64(length)
}
