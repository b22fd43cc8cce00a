package browse

import (
	"context"
	"errors"
	"maps"

	"torpor/internal/access"
	"torpor/internal/admin"
	"torpor/internal/fault"
	"torpor/internal/objects"
)

const versionsPerPage = 50

// Facts describes a version, which may be a delete marker.
func (b *Browser) Facts(name admin.ObjectName) (admin.ObjectFacts, error) {
	bucket, err := b.Session.Bucket(name.Bucket)
	if err != nil {
		return admin.ObjectFacts{}, err
	}
	facts := admin.ObjectFacts{Versioning: bucket.Versioning.String(), Snapshots: bucket.Keep.On}
	o, err := b.Session.Stat(access.GetObject, ref(name))
	if marker, ok := errors.AsType[*objects.MarkerError](err); ok {
		facts.ObjectEntry = admin.ObjectEntry{Key: name.Key, Version: marker.VersionID, Modified: marker.Modified, Date: marker.Modified, Latest: !marker.Named, Deleted: true}
		return facts, nil
	}
	if err != nil {
		return facts, err
	}
	if !b.Session.Allows(access.GetObjectTagging, ref(name), o) {
		o.Tags = nil
	}
	if !b.showsLock(name, o) {
		o.Retention, o.LegalHold = objects.Retention{}, 0
	}
	name.Version = o.VersionID
	w, err := b.Session.Locate(ref(name))
	facts.ObjectEntry = admin.ObjectEntry{Key: o.Key, Version: o.VersionID, Size: o.Size, Modified: o.Modified, Date: dateOf(o), Latest: o.Latest, Place: place(w)}
	facts.ContentType, facts.ETag, facts.Metadata = o.Metadata.ContentType, o.ETag, headers(o.Metadata)
	facts.Encryption = [...]string{objects.SSES3: "SSE-S3", objects.SSEC: "SSE-C"}[o.Encryption]
	facts.Preview, _ = preview(o)
	facts.RetentionMode, facts.RetainUntil, facts.LegalHold = o.Retention.Mode.String(), o.Retention.Until, o.LegalHold == objects.HoldOn
	facts.Tags = map[string]string{}
	for _, tag := range o.Tags {
		facts.Tags[tag.Key] = tag.Value
	}
	return facts, err
}

func (b *Browser) showsLock(name admin.ObjectName, o objects.Object) bool {
	return b.Session.Allows(access.GetObjectRetention, ref(name), o) && b.Session.Allows(access.GetObjectLegalHold, ref(name), o)
}

func headers(m objects.Metadata) map[string]string {
	all := map[string]string{
		"Content-Encoding": m.ContentEncoding, "Content-Disposition": m.ContentDisposition,
		"Content-Language": m.ContentLanguage, "Cache-Control": m.CacheControl, "Expires": m.Expires,
	}
	maps.DeleteFunc(all, func(_, value string) bool { return value == "" })
	for name, value := range m.User {
		all["x-amz-meta-"+name] = value
	}
	return all
}

// Versions lists a page of a key's versions, from the newest or from after the one that is named.
func (b *Browser) Versions(after admin.ObjectName) (admin.ObjectVersions, error) {
	page := admin.ObjectVersions{Versions: []admin.ObjectEntry{}}
	versions, more, err := b.versionsOf(after, versionsPerPage)
	if err != nil {
		return page, err
	}
	for _, v := range versions {
		page.Versions = append(page.Versions, entry(v))
	}
	if more {
		page.Next = versions[len(versions)-1].VersionID
	}
	return page, b.locate(after.Bucket, page.Versions)
}

// versionsOf takes a limit below objects.MaxPage. A key sorts before all others that it starts.
func (b *Browser) versionsOf(after admin.ObjectName, limit int) (versions []objects.Version, more bool, err error) {
	q := objects.Query{Prefix: after.Key, Max: limit + 1}
	if after.Version != "" {
		q.After = after.Key
	}
	listing, err := b.Session.ListVersions(after.Bucket, q, after.Version)
	for _, v := range listing.Versions {
		if v.Key == after.Key {
			versions = append(versions, v)
		}
	}
	return versions[:min(len(versions), limit)], len(versions) > limit, err
}

// Restore makes a copy of a version the current one, and names the copy.
func (b *Browser) Restore(ctx context.Context, change admin.VersionChange) (admin.ObjectName, error) {
	name := change.ObjectName
	if name.Version == "" {
		return name, fault.Invalid.Errorf("name the version to restore")
	}
	options := objects.CopyOptions{KeepMetadata: true, KeepTags: true}
	options.CheckRemoval = checkRemoval(change.Safeguard)
	o, err := b.Session.Copy(ctx, name.Bucket, name.Key, ref(name), options, objects.ACLRequest{})
	name.Version = o.VersionID
	return name, err
}
