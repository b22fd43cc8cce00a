package admin

import (
	"context"
	"net/http"
	"time"
)

// MaxLostObjects is the most objects that a ScrubReport names.
const MaxLostObjects = 5000

// Job is the progress of a long piece of work.
type Job struct {
	// Kind is scrub, rebuild, compact or remove. Disk is set for a job on one disk.
	Kind       string `json:"kind"`
	Disk       string `json:"disk,omitempty"`
	DoneBytes  int64  `json:"done_bytes"`
	TotalBytes int64  `json:"total_bytes"`
}

// FinishedJob is the outcome of a job.
type FinishedJob struct {
	// Kind is scrub, compact, format, add, replace or remove. Disk is set for the last four.
	Kind  string    `json:"kind"`
	Disk  string    `json:"disk,omitempty"`
	Ended time.Time `json:"ended"`
	// Error is empty if the job ran to its end, whatever a scrub found.
	Error    string   `json:"error,omitempty"`
	Warnings []string `json:"warnings,omitempty"`
	// Scheduled marks a scrub that nobody asked for. It is listed only if it found damage or failed.
	Scheduled bool `json:"scheduled,omitempty"`
	// These are as in a ScrubReport, but DamagedFiles and Lost name at most a few.
	CheckedBytes    int64         `json:"checked_bytes,omitempty"`
	RepairedFiles   int           `json:"repaired_files,omitempty"`
	UnrepairedFiles int           `json:"unrepaired_files,omitempty"`
	DamagedFiles    []DamagedFile `json:"damaged_files,omitempty"`
	LostCount       int           `json:"lost_count,omitempty"`
	Lost            []LostObject  `json:"lost,omitempty"`
	SkippedDisks    []string      `json:"skipped_disks,omitempty"`
	// FreedBytes is a compaction's.
	FreedBytes int64 `json:"freed_bytes,omitempty"`
}

// ScrubReport is what a scrub found.
type ScrubReport struct {
	CheckedBytes  int64 `json:"checked_bytes"`
	RepairedFiles int   `json:"repaired_files"`
	// UnrepairedFiles are still damaged. DamagedFiles names the first of both kinds.
	UnrepairedFiles int           `json:"unrepaired_files"`
	DamagedFiles    []DamagedFile `json:"damaged_files"`
	// LostCount counts the objects beyond repair, and Lost names the first of them.
	LostCount int          `json:"lost_count"`
	Lost      []LostObject `json:"lost"`
	// SkippedDisks were out of service.
	SkippedDisks []string `json:"skipped_disks"`
}

// DamagedFile is one of Torpor's own files that a scrub found damaged or absent. File is relative to Disk.
type DamagedFile struct {
	Disk     string `json:"disk"`
	File     string `json:"file"`
	Repaired bool   `json:"repaired"`
}

// LostObject is an object, or an unfinished upload, that is beyond repair.
type LostObject struct {
	Bucket string `json:"bucket"`
	Key    string `json:"key"`
	// VersionID is set for a noncurrent version.
	VersionID  string `json:"version_id,omitempty"`
	Unfinished bool   `json:"unfinished,omitempty"`
	// Snapshot is set for what only snapshots have, and is the newest of them.
	Snapshot string `json:"snapshot,omitempty"`
}

// Compaction is what a compaction achieved.
type Compaction struct {
	FreedBytes int64 `json:"freed_bytes"`
}

// Consent allows what is otherwise refused of a new disk.
type Consent struct {
	// AllowFiles takes a cold disk that has files of its owner, which get no parity.
	AllowFiles bool `json:"allow_files,omitempty"`
	// AllowUnmounted takes a directory where no disk of its own is mounted.
	AllowUnmounted bool `json:"allow_unmounted,omitempty"`
}

// Addition asks for blank disks to join the pool. Here and below, paths are absolute.
type Addition struct {
	Paths []string `json:"paths"`
	// Role is hot, data or parity.
	Role string `json:"role"`
	// Gear may be 0 if the pool has only one.
	Gear int `json:"gear,omitempty"`
	DriveChoice
	Consent
}

// Replacement asks for the disk at Old to be rebuilt at New, which is Old if it is empty.
type Replacement struct {
	Old string `json:"old"`
	New string `json:"new,omitempty"`
	DriveChoice
	Consent
}

// Removal asks for a disk to leave the pool.
type Removal struct {
	Path string `json:"path"`
}

// Scrub returns once everything is verified. Like the calls below, it joins
// the same work if that is running, and the work goes on if ctx ends.
func (c *Client) Scrub(ctx context.Context) (ScrubReport, error) {
	return call[ScrubReport](ctx, c, http.MethodPost, "/scrub", nil)
}

// Compact returns once the space of deleted data is free.
func (c *Client) Compact(ctx context.Context) (Compaction, error) {
	return call[Compaction](ctx, c, http.MethodPost, "/compact", nil)
}

// AddDisks returns once the disks have their share. The status has the warnings about them.
func (c *Client) AddDisks(ctx context.Context, request Addition) (Status, error) {
	return post[Status](ctx, c, "/disks/add", request)
}

// ReplaceDisk returns once the new disk is rebuilt.
func (c *Client) ReplaceDisk(ctx context.Context, request Replacement) (Status, error) {
	return post[Status](ctx, c, "/disks/replace", request)
}

// RemoveDisk returns once the pool no longer needs the disk.
func (c *Client) RemoveDisk(ctx context.Context, request Removal) (Status, error) {
	return post[Status](ctx, c, "/disks/remove", request)
}

// Flush returns once the whole journal is reclaimed.
func (c *Client) Flush(ctx context.Context) (Status, error) {
	return call[Status](ctx, c, http.MethodPost, "/flush", nil)
}
