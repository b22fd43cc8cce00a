// Package admin is the admin API as both of its ends see it: the JSON that it
// carries, the file by which a command finds the running server, and a client.
package admin

import "time"

// Prefix starts the path of every route.
const Prefix = "/api/v1"

// Status is the state of the pool.
type Status struct {
	// Health is ok, degraded or failed.
	Health   string   `json:"health"`
	PoolID   string   `json:"pool_id"`
	Warnings []string `json:"warnings"`
	Space    Space    `json:"space"`
	Journal  Journal  `json:"journal"`
	Cache    Cache    `json:"cache"`
	Cap      Cap      `json:"cap"`
	Energy   Energy   `json:"energy"`
	// Disks has the hot disks first.
	Disks []Disk `json:"disks"`
	Jobs  []Job  `json:"jobs"`
	// SharedDrives has each group of hot disks, or of one gear's disks, that lie on one drive, and so fail together.
	SharedDrives [][]string `json:"shared_drives,omitempty"`
	// Trial says that the disks are those that a server without a config makes: directories, with simulated power.
	Trial bool `json:"trial,omitempty"`
	// Requested has the jobs that were asked for and have not ended, with the kinds of Finished and no progress.
	Requested []Job `json:"requested_jobs"`
	// Finished has the last few jobs since the server's start, oldest first.
	Finished []FinishedJob `json:"finished_jobs"`
	// Replication has each bucket that is copied to another store.
	Replication []Replication `json:"replication,omitempty"`
	// Verified is when the data that has gone longest without a scrub was last known to be intact.
	Verified time.Time `json:"verified,omitzero"`
	// Outages has the warnings that say that SMB or the mount is down, which makes Health degraded at best.
	Outages []string `json:"outages,omitempty"`
	// DamagedStripes have damage beyond repair.
	DamagedStripes int `json:"damaged_stripes,omitempty"`
	Protection
}

// Space counts the bytes of objects, without their parity.
type Space struct {
	StoredBytes int64 `json:"stored_bytes"`
	FreeBytes   int64 `json:"free_bytes"`
	// DeadBytes are deleted, and not yet freed.
	DeadBytes int64 `json:"dead_bytes"`
	// SnapshotBytes are those that only snapshots keep.
	SnapshotBytes int64 `json:"snapshot_bytes,omitempty"`
}

// Available is what may still be written, since a write that needs dead space gets it.
func (s Space) Available() int64 { return s.FreeBytes + s.DeadBytes }

// Journal is the state of the writes that are not yet on the cold disks.
type Journal struct {
	PendingBytes int64     `json:"pending_bytes"`
	UsedBytes    int64     `json:"used_bytes"`
	SizeBytes    int64     `json:"size_bytes"`
	Copies       int       `json:"copies"`
	Oldest       time.Time `json:"oldest,omitzero"`
	Reclaiming   bool      `json:"reclaiming"`
}

// Disk is the state of one disk.
type Disk struct {
	Path string `json:"path"`
	// Role is hot, data or parity.
	Role string `json:"role"`
	// Gear counts from 1. A hot disk has none.
	Gear int `json:"gear,omitempty"`
	// Health is ok, missing, failed or rebuilding.
	Health string `json:"health"`
	Power  string `json:"power"`
	// PowerSince is when a cold disk entered its power state.
	PowerSince time.Time `json:"power_since,omitzero"`
	// SpinUps counts from the server's start.
	SpinUps            int64   `json:"spin_ups"`
	IdleTimeoutSeconds float64 `json:"idle_timeout_seconds,omitempty"`
	Driver             string  `json:"driver,omitempty"`
	CapacityBytes      int64   `json:"capacity_bytes"`
	UsedBytes          int64   `json:"used_bytes"`
	Problem            string  `json:"problem,omitempty"`
	// Unmounted says that no disk of its own is mounted at Path.
	Unmounted bool `json:"unmounted,omitempty"`
	// OwnersFiles says that a cold disk has files which are not Torpor's, and have no parity.
	OwnersFiles bool `json:"owners_files,omitempty"`
	// Device is the whole device that a cold disk has to itself, such as /dev/sdb.
	Device string `json:"device,omitempty"`
	// OutsideWakes counts those of SpinUps that something other than Torpor caused.
	OutsideWakes int64 `json:"outside_wakes"`
	// PowerProblem is the part of Problem that is about power control.
	PowerProblem string `json:"power_problem,omitempty"`
	// KeptAwake says that the schedule wants the disk spinning now.
	KeptAwake bool `json:"kept_awake,omitempty"`
	// DaySpinUps counts a cold disk's spin-ups of the last 24 hours. Past WearBudget, its idle timeout grows.
	DaySpinUps int `json:"day_spin_ups"`
	WearBudget int `json:"wear_budget,omitempty"`
	// SMART is nil until the drive has been read.
	SMART *SMART `json:"smart,omitempty"`
}

// Selection names cold disks by their absolute paths. None means all.
type Selection struct {
	Paths []string `json:"paths,omitempty"`
}

// Failure is the body of every reply but a 200.
type Failure struct {
	Message string `json:"error"`
}
