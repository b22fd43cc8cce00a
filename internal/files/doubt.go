package files

import (
	"context"

	"torpor/internal/objects"
)

// former is what a file held before an O_TRUNC that was committed in doubt.
type former struct {
	draft objects.Draft
	// emptied is the file as that commit left it.
	emptied objects.FileEntry
}

// FlushInDoubt is Flush for a door that can't tell whether the program has another descriptor. It commits a postponed
// O_TRUNC, in case this close is the last. If it was not, and the program's writes fail, the old contents come back.
func (f *File) FlushInDoubt(ctx context.Context) (err error) {
	defer f.explain(&err, "close")
	st := f.node.state()
	old, err := f.session.store().Open(f.node.share, keyOf(st.path))
	if err != nil { // It has lost its name, or can't be read.
		return f.session.commit(ctx, f.node)
	}
	if err := f.session.commit(ctx, f.node); err != nil || !st.basedOn(old.Entry()) {
		old.Close()
		return err
	}
	f.keepFormer(&former{old, f.node.state().FileEntry})
	return nil
}

// keepFormer takes nil to let the old contents go.
func (f *File) keepFormer(next *former) {
	if old := f.former.Swap(next); old != nil {
		old.draft.Close()
	}
}

// commit is the session's. If it fails, it undoes a truncation that was committed in doubt, unless the file has changed since.
func (f *File) commit(ctx context.Context) error {
	err := f.session.commit(ctx, f.node)
	if err == nil {
		return nil
	}
	old := f.former.Swap(nil)
	if old == nil {
		return err
	}
	defer old.draft.Close()
	st, unlock := f.session.lockName(f.node)
	defer unlock()
	if st.basedOn(old.emptied) && f.session.isCurrent(f.node, st) {
		was := old.draft.Entry()
		if _, err := old.draft.As(f.session.objects()).Commit(ctx, keyOf(st.path), objects.CommitOptions{File: was.File, ContentType: was.ContentType}); err != nil {
			f.session.fs.log.Warn("a file whose writes failed stays empty", "path", st.path, "error", err)
		}
	}
	return err
}
