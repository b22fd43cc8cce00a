package salvage

import (
	"encoding/json"
	"errors"
	"fmt"
	"time"
)

// Report is the outcome of a salvage.
type Report struct {
	// Catalogue is when the disk's catalogue was written, or zero if it has none.
	Catalogue time.Time `json:"catalogue_time,omitzero"`
	// Objects and Bytes count what was saved whole, under any name.
	Objects int64 `json:"objects"`
	Bytes   int64 `json:"bytes"`
	// Versions counts those of Objects that are noncurrent versions.
	Versions int64 `json:"versions"`
	// Elsewhere counts the catalogue's objects of which nothing is on this disk.
	Elsewhere int64 `json:"elsewhere"`
	// UnreadablePacks counts the packs whose objects could not even be named.
	UnreadablePacks int      `json:"unreadable_packs"`
	Warnings        []string `json:"warnings"`
	// Renamed has the whole objects that are not at bucket/key.
	Renamed    []Entry `json:"renamed"`
	Incomplete []Entry `json:"incomplete"`
	// Encrypted has the objects that could not be decrypted, and so have no file.
	Encrypted []Entry `json:"encrypted"`
}

// Entry is an object that is not where its key would put it.
type Entry struct {
	Bucket string `json:"bucket"`
	Key    string `json:"key"`
	// VersionID is set for a noncurrent version.
	VersionID string `json:"version_id,omitempty"`
	// File is relative to the output directory.
	File    string `json:"file"`
	Size    int64  `json:"size"`
	Reason  string `json:"reason,omitempty"`
	Missing []Gap  `json:"missing,omitempty"`
}

// Gap is a range that an object lacks. Its length is 0 if that is unknown.
type Gap struct {
	Offset int64  `json:"offset"`
	Length int64  `json:"length"`
	Reason string `json:"reason"`
}

const (
	damaged   = "damaged"
	elsewhere = "not on this disk"
)

// lack records that the next length bytes are missing.
func (e *Entry) lack(length int64, reason string) {
	if n := len(e.Missing); n > 0 {
		if last := &e.Missing[n-1]; last.Reason == reason && last.Offset+last.Length == e.Size {
			last.Length += length
			return
		}
	}
	e.Missing = append(e.Missing, Gap{e.Size, length, reason})
}

// Shortfall is nil if everything on the disk was saved whole.
func (r Report) Shortfall() error {
	var errs []error
	if n := len(r.Incomplete); n > 0 {
		errs = append(errs, fmt.Errorf(`%d of the objects are incomplete: "torpor recover" can rebuild them if enough of the pool's disks are left`, n))
	}
	if n := len(r.Encrypted); n > 0 {
		errs = append(errs, fmt.Errorf("%d of the objects could not be decrypted, and were not saved", n))
	}
	if r.UnreadablePacks > 0 {
		errs = append(errs, fmt.Errorf("%d of the packs are unreadable, and the objects in them cannot be named", r.UnreadablePacks))
	}
	return errors.Join(errs...)
}

// saveReport keeps the true keys beside the files whose names don't tell them.
func (r *run) saveReport() error {
	if len(r.report.Renamed)+len(r.report.Incomplete)+len(r.report.Encrypted) == 0 {
		return nil
	}
	text, err := json.MarshalIndent(r.report, "", "  ")
	if err != nil {
		return err
	}
	draft, err := r.out.draft()
	if err != nil {
		return err
	}
	defer draft.discard()
	n, err := draft.file.Write(append(text, '\n'))
	if err == nil {
		err = draft.finish(int64(n))
	}
	if err == nil {
		_, err = draft.keepNumbered(reportStem, ".json")
	}
	return err
}
