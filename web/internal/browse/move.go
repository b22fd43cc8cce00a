package browse

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strings"
	"unicode"

	"torpor/internal/admin"
	"torpor/internal/fault"
	"torpor/internal/objects"
)

// maxName is the most bytes in a name that computers and phones can open.
const maxName = 255

// Rename gives a file or a folder a name that nothing in its folder has, and returns its key.
func (b *Browser) Rename(r admin.Renaming) (admin.ObjectName, error) {
	name := strings.TrimSpace(r.Name)
	renamed := admin.ObjectName{Bucket: r.Bucket, Key: folderOf(r.Key) + name}
	if strings.HasSuffix(r.Key, "/") {
		renamed.Key += "/"
	}
	if err := checkName(name); err != nil {
		return renamed, err
	}
	return renamed, cmp.Or(b.rename(r.Bucket, r.Key, renamed.Key), b.Session.Files().Sync())
}

// checkName refuses a name that a computer could not open in a share.
func checkName(name string) error {
	switch {
	case strings.TrimSpace(name) == "" || name == "." || name == "..":
		return fault.Invalid.Errorf("type a name that is more than dots and spaces")
	case strings.Contains(name, "/"):
		return fault.Invalid.Errorf("a name can't hold a slash: to put it in another folder, choose Move")
	case strings.ContainsFunc(name, unicode.IsControl):
		return fault.Invalid.Errorf("a name can't hold a control character, such as a tab: type it afresh")
	case len(name) > maxName:
		return fault.Invalid.Errorf("that name is too long: a name has at most %d bytes", maxName)
	}
	return nil
}

// Move moves each file and folder whole or not at all. It replaces nothing, and moves no bytes.
func (b *Browser) Move(ctx context.Context, m admin.Move) (admin.MoveReport, error) {
	report := admin.MoveReport{Refused: []admin.MoveRefusal{}}
	targets, err := b.checkMove(m)
	if err != nil {
		return report, err
	}
	for _, t := range targets {
		err := ctx.Err()
		if err == nil {
			err = b.rename(m.Bucket, t.name, m.TargetPrefix+t.name[len(folderOf(t.name)):])
		}
		if err == nil {
			report.Moved++
		} else {
			report.Refused = append(report.Refused, admin.MoveRefusal{Key: t.name, Reason: err.Error()})
		}
	}
	return report, b.Session.Files().Sync()
}

func (b *Browser) checkMove(m admin.Move) ([]target, error) {
	if n := len(m.Keys) + len(m.Folders); n == 0 || n > objects.MaxPage {
		return nil, fault.Invalid.Errorf("choose from 1 to %d files and folders to move", objects.MaxPage)
	}
	if slices.ContainsFunc(m.Keys, isFolder) || m.TargetPrefix != "" && !isFolder(m.TargetPrefix) {
		return nil, fault.Invalid.Errorf("a folder's name ends in a slash, and a file's does not")
	}
	if err := b.Session.Files().MayWrite(m.Bucket, m.TargetPrefix); err != nil {
		return nil, err
	}
	if m.TargetBucket != "" && m.TargetBucket != m.Bucket {
		return nil, fault.Invalid.Errorf("files move only within their share, since another has its own rights and snapshots: " +
			"download them and upload them there, or move them on a computer that has both shares open")
	}
	switch into, err := b.Session.Files().Lookup(m.Bucket, m.TargetPrefix); {
	case errors.Is(err, objects.ErrNoSuchKey), err == nil && into.Key != m.TargetPrefix:
		return nil, fault.NotFound.Errorf("there is no folder %q: choose another", m.TargetPrefix)
	case err != nil:
		return nil, err
	}
	return targetsOf(admin.ObjectDeletion{Keys: m.Keys, Folders: m.Folders})
}

func isFolder(key string) bool { return strings.HasSuffix(key, "/") }

// rename is deferred. The keys of a folder end with a slash.
func (b *Browser) rename(bucket, from, to string) error {
	files := b.Session.Files()
	if err := files.MayWrite(bucket, to); err != nil {
		return err
	}
	// S3 lets a file and a folder have one name, and then the file layer takes the folder.
	switch found, err := files.Lookup(bucket, from); {
	case errors.Is(err, objects.ErrNoSuchKey), err == nil && isFolder(from) && !isFolder(found.Key):
		return errGone
	case err != nil:
		return err
	case found.Key != from:
		return fault.Conflict.Errorf("a folder has the same name as this file: rename the folder first")
	case from == to:
		return nil
	}
	switch err := files.Rename(bucket, strings.TrimSuffix(from, "/"), strings.TrimSuffix(to, "/"), false); {
	case errors.Is(err, objects.ErrExists):
		return fault.Conflict.Errorf("that folder already has something named %q: rename one of the two", nameOf(to))
	case errors.Is(err, objects.ErrNoSuchKey):
		return errGone
	case errors.Is(err, objects.ErrKeyTooLong):
		return fault.Invalid.Errorf("a path would have over %d bytes: shorten a name on the way", objects.MaxKeyLength)
	default:
		return err
	}
}
