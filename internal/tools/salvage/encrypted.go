package salvage

import (
	"context"

	"torpor/internal/crypt"
	"torpor/internal/store"
)

// unlock says why an object's plaintext cannot be had, or returns "".
func (r *run) unlock(o object) (obstacle string) {
	switch {
	case o.keyless:
		return "it is encrypted, and its key is in no catalogue on this disk"
	case o.Encryption == store.Unencrypted:
		return ""
	case o.Encryption == store.SSEC:
		return "only its client has the key (SSE-C)"
	case r.masterKey == nil:
		return "it needs --master-key (SSE-S3)"
	}
	if err := o.Unlock(*r.masterKey); err != nil {
		return err.Error()
	}
	return ""
}

// decrypt is copyPlain for an extent of an unlocked object. A package is saved only if it is authentic.
func (r *run) decrypt(ctx context.Context, to *draft, e store.Extent, entry *Entry) error {
	start, reason := entry.Size, damaged
	skipTo := func(at int64) {
		if gap := start + at - entry.Size; gap > 0 {
			entry.lack(gap, reason)
			entry.Size += gap
		}
	}
	for off, end := e.Offset, e.Offset+e.Length; off < end; off += crypt.PackageSize {
		if err := ctx.Err(); err != nil {
			return err
		}
		r.progress(r.done+entry.Size, r.total)
		sealed := r.buffer[:min(end-off, crypt.PackageSize)]
		if why := r.readFull(e, sealed, off); why != "" {
			reason = why
			continue
		}
		plain, at, err := e.Decrypt(sealed, off)
		if err != nil {
			reason = damaged
			continue
		}
		skipTo(at)
		if _, err := to.file.WriteAt(plain, entry.Size); err != nil {
			return err
		}
		entry.Size += int64(len(plain))
	}
	skipTo(e.Size)
	return nil
}

// readFull says why p could not be filled, or returns "".
func (r *run) readFull(e store.Extent, p []byte, off int64) (reason string) {
	for len(p) > 0 {
		n, err := r.remains.Read(e.Blob, p, off)
		if err != nil {
			return r.whyMissing(e, off, n)
		}
		p, off = p[n:], off+int64(n)
	}
	return ""
}
