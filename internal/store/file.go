package store

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"time"

	"github.com/cespare/xxhash/v2"

	"torpor/internal/fault"
)

const (
	// MaxXattrs bounds the names and values of a file's extended attributes, all together.
	MaxXattrs = 128 << 10
	// MaxTarget bounds a symbolic link's target, as Linux does.
	MaxTarget = 4095
	// MaxFileSize leaves room to add offsets and lengths without an overflow.
	MaxFileSize = 1 << 60

	// mtimeName is the user metadata that has a file's time, in seconds since 1970, as rclone and s3fs write it.
	mtimeName = "mtime"
	maxMtime  = len("-9223372036854775808.123456789")
	// xattrOverhead is what the record adds to an extended attribute, at most.
	xattrOverhead = 8
)

// The errors that only files can cause.
var (
	ErrXattrsTooLarge = fault.Invalid.Errorf("a file may have at most 128 KiB of extended attributes")
	ErrTargetTooLong  = fault.Invalid.Errorf("a symbolic link's target may have at most 4,095 bytes")
	ErrFileTooLarge   = fault.Invalid.Errorf("a file may have at most 1 EiB")
)

// File is what a file system shows of an object, besides its name and its bytes.
type File struct {
	// ID survives edits, renames and restarts. An S3 PUT makes a new file. If it is 0, the store chooses one.
	ID uint64
	// Mode is as in stat(2), with the file's type. What S3 wrote has 0644, or 0755 if it is a folder.
	Mode uint32
	// Owned says that UID and GID are set. What S3 wrote has no owner.
	Owned    bool
	UID, GID uint32
	// Modified is x-amz-meta-mtime. The store sets Changed, and any other time that is zero.
	Modified, Accessed, Changed, Created time.Time
	// Device is a special file's number, and Target a symbolic link's text.
	Device uint64
	Target string
	Xattrs map[string][]byte
}

// FileEntry describes a file, or a folder if its Key ends with a slash.
type FileEntry struct {
	Key string
	// Allocated is Size less the holes.
	Size, Allocated   int64
	ETag, ContentType string
	// Implicit is true of a folder that has no marker.
	Implicit bool
	File
}

// NewFileID returns a random ID. It is below 2^63, and above those that file systems keep for themselves.
func NewFileID() uint64 { return fileID(rand.Uint64()) }

func fileID(bits uint64) uint64 { return bits>>2 | 1<<62 }

// derivedID names what no file door has touched. The time tells it from an earlier object of that key, since renamed.
func derivedID(key string, written instant) uint64 {
	return fileID(xxhash.Sum64(binary.BigEndian.AppendUint64([]byte(key), uint64(written))))
}

// File returns the object's attributes as a file.
func (o *Object) File() File {
	return o.file.describe(o.Key, instant(o.Modified.UnixNano()), o.Metadata.User[mtimeName])
}

func (v *objectRecord) fileEntry(key string) FileEntry {
	return FileEntry{
		Key: key, Size: v.Size, Allocated: v.allocated(), ETag: v.Digest.etag(v.PartCount), ContentType: string(v.Metadata.ContentType),
		File: v.File.describe(key, v.Modified, v.Metadata.mtime()),
	}
}

// describe fills in what r, which may be nil, does not say.
func (r *fileRecord) describe(key string, written instant, mtime string) File {
	if r == nil {
		r = &fileRecord{ID: derivedID(key, written)}
	}
	f := File{ID: r.ID, Mode: r.Mode, Device: r.Device, Target: string(r.Target)}
	// The key decides what is a folder, since S3 may copy a record to any key.
	switch folder, kind := key == "" || strings.HasSuffix(key, "/"), r.Mode&syscall.S_IFMT; {
	case folder && r.Mode == 0:
		f.Mode = syscall.S_IFDIR | 0o755
	case folder:
		f.Mode = syscall.S_IFDIR | r.Mode&^syscall.S_IFMT
	case r.Mode == 0:
		f.Mode = syscall.S_IFREG | 0o644
	case kind == 0 || kind == syscall.S_IFDIR:
		f.Mode = syscall.S_IFREG | r.Mode&^syscall.S_IFMT
	}
	var dated bool
	if f.Modified, dated = parseMtime(mtime); !dated {
		f.Modified = written.time()
	}
	f.Accessed, f.Changed, f.Created = r.Accessed.or(f.Modified), r.Changed.or(written.time()), r.Created.or(f.Modified)
	if f.Owned = len(r.Owner) == 2; f.Owned {
		f.UID, f.GID = r.Owner[0], r.Owner[1]
	}
	if len(r.Xattrs) > 0 {
		f.Xattrs = make(map[string][]byte, len(r.Xattrs))
	}
	for _, pair := range r.Xattrs {
		f.Xattrs[string(pair[0])] = pair[1]
	}
	return f
}

// setFile gives v the attributes in f.
func (v *objectRecord) setFile(f File, now moment) error {
	changed := now.latest.time()
	r := &fileRecord{
		ID: cmp.Or(f.ID, NewFileID()), Mode: f.Mode, Device: f.Device, Target: []byte(f.Target),
		Accessed: recordTime(timeOr(f.Accessed, changed)), Changed: recordTime(changed), Created: recordTime(timeOr(f.Created, changed)),
	}
	if f.Owned {
		r.Owner = []uint32{f.UID, f.GID}
	}
	size := 0
	for _, name := range slices.Sorted(maps.Keys(f.Xattrs)) {
		r.Xattrs = append(r.Xattrs, [2][]byte{[]byte(name), append([]byte{}, f.Xattrs[name]...)})
		size += len(name) + len(f.Xattrs[name]) + xattrOverhead
	}
	switch {
	case size > MaxXattrs:
		return ErrXattrsTooLarge
	case len(f.Target) > MaxTarget:
		return ErrTargetTooLong
	}
	v.File = r
	v.Metadata.setMtime(timeOr(f.Modified, changed))
	return nil
}

// keepID stores an ID that is derived, before what it is derived from changes.
func (v *objectRecord) keepID(key string) {
	if v.File == nil {
		v.File = &fileRecord{ID: derivedID(key, v.Modified)}
	}
}

// keepIdentity lets v stay the same file, of the same age, when it is filed anew or under another key.
func (v *objectRecord) keepIdentity(key string) {
	v.keepID(key)
	if _, dated := parseMtime(v.Metadata.mtime()); !dated {
		v.Metadata.setMtime(v.Modified.time())
	}
}

// unixEpoch is the seconds from the year 1 to 1970.
const unixEpoch = 62135596800

func recordTime(t time.Time) timeRecord {
	return timeRecord{t.Unix() + unixEpoch, int64(t.Nanosecond())}
}

func (r timeRecord) or(absent time.Time) time.Time {
	return timeOr(time.Unix(r[0]-unixEpoch, r[1]).UTC(), absent)
}

func timeOr(t, absent time.Time) time.Time {
	if t.IsZero() {
		return absent
	}
	return t
}

func (r *metadataRecord) findMtime() (int, bool) {
	return slices.BinarySearchFunc(r.User, mtimeName, func(pair [2][]byte, name string) int { return strings.Compare(string(pair[0]), name) })
}

func (r *metadataRecord) mtime() string {
	if i, found := r.findMtime(); found {
		return string(r.User[i][1])
	}
	return ""
}

// setMtime keeps a client's own spelling of the same time.
func (r *metadataRecord) setMtime(t time.Time) {
	if old, dated := parseMtime(r.mtime()); dated && old.Equal(t) {
		return
	}
	i, found := r.findMtime()
	rest := r.User[i:]
	if found {
		rest = rest[1:]
	}
	r.User = slices.Concat(r.User[:i], [][2][]byte{{[]byte(mtimeName), []byte(formatMtime(t))}}, rest)
}

func formatMtime(t time.Time) string {
	sign, seconds, nanos := "", t.Unix(), t.Nanosecond()
	if nanos == 0 {
		return strconv.FormatInt(seconds, 10)
	}
	if seconds < 0 {
		sign, seconds, nanos = "-", -(seconds + 1), 1e9-nanos
	}
	return strings.TrimRight(fmt.Sprintf("%s%d.%09d", sign, seconds, nanos), "0")
}

// parseMtime reads a decimal number exactly, which a float64 could not hold.
func parseMtime(text string) (t time.Time, ok bool) {
	whole, fraction, _ := strings.Cut(text, ".")
	if whole == "" || strings.Trim(fraction, "0123456789") != "" {
		return t, false
	}
	seconds, err := strconv.ParseInt(whole, 10, 64)
	if err != nil {
		return t, false
	}
	nanos, _ := strconv.ParseInt((fraction + "000000000")[:9], 10, 64) // They are digits.
	if whole[0] == '-' {
		nanos = -nanos
	}
	return time.Unix(seconds, nanos).UTC(), true
}
