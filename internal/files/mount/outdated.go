package mount

// noOwner is the owner of a file that came through a door without Unix accounts.
const noOwner = ^uint32(0)

// Outdated reports whether the open file has lost its name to another.
func (h *handle) Outdated() bool {
	file, ok := any(h.File).(interface{ Outdated() bool })
	return ok && file.Outdated()
}
