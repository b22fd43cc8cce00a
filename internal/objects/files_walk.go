package objects

import (
	"context"
	"strings"

	"torpor/internal/access"
	"torpor/internal/store"
)

// Brief is the store's.
type Brief = store.Brief

// Walk is the store's, in the present, and leaves out what lies in a folder that the caller may not list.
func (f Files) Walk(ctx context.Context, bucket, folder string, match func(name []byte) bool, visit func(Brief)) error {
	b, err := f.mayList(bucket, folder)
	if err != nil {
		return err
	}
	mayOpen := f.session.opener(b, folder)
	return f.session.durable(f.store.Walk(ctx, bucket, b.ID, folder, match, func(brief Brief) {
		if b.Rules.Policy == nil || mayOpen(parentOf(strings.TrimSuffix(brief.Key, "/"))) {
			visit(brief)
		}
	}))
}

// opener tells whether the caller may list each folder on the way from top down to another. It remembers the last answer.
func (s *Session) opener(b *OpenBucket, top string) func(folder string) bool {
	last, allowed := top, true
	return func(folder string) bool {
		if folder != last {
			last, allowed = folder, true
			for ; allowed && len(folder) > len(top); folder = parentOf(folder[:len(folder)-1]) {
				allowed = s.require(b, Request{Action: access.ListBucket, Key: folder, Lists: true}) == nil
			}
		}
		return allowed
	}
}

func parentOf(key string) string { return key[:strings.LastIndexByte(key, '/')+1] }
