package browse

import (
	"cmp"
	"errors"
	"strings"
	"time"

	"torpor/internal/admin"
	"torpor/internal/fault"
	"torpor/internal/objects"
)

// AddLink makes a link to a file or a folder.
func (b *Browser) AddLink(request admin.LinkRequest) (admin.Link, error) {
	switch limit := int64(objects.MaxLinkLife.Seconds()); {
	case request.Seconds < 1 || request.Seconds > limit:
		return admin.Link{}, fault.Invalid.Errorf("a link lasts from 1 to %d seconds, which is a year", limit)
	case (request.Folder == nil) == (request.Key == "") || strings.HasSuffix(request.Key, "/"):
		return admin.Link{}, fault.Invalid.Errorf(`name either a file, as "key", or a folder, as "folder"`)
	case request.Folder == nil:
	case !isPrefix(*request.Folder):
		return admin.Link{}, fault.Invalid.Errorf("%q is no folder: a folder's name ends in a slash", *request.Folder)
	default:
		request.Key = *request.Folder
	}
	link, err := b.Session.AddLink(ref(request.ObjectName), time.Duration(request.Seconds)*time.Second)
	if errors.Is(err, objects.ErrNoSuchKey) {
		return admin.Link{}, fault.NotFound.Errorf("%q is not there: it may have been moved or deleted", request.Key)
	} else if err != nil {
		return admin.Link{}, err
	}
	return b.describeLink(link), nil
}

// isPrefix is true of a folder, and of the top one, which has no name.
func isPrefix(name string) bool { return name == "" || isFolder(name) }

// Links lists the links that the caller may revoke, or of those the ones by a maker.
func (b *Browser) Links(maker string) ([]admin.Link, error) {
	links, err := b.Session.Links()
	described := []admin.Link{}
	for _, link := range links {
		if maker == "" || strings.EqualFold(maker, link.Maker.Name) {
			described = append(described, b.describeLink(link))
		}
	}
	return described, err
}

// RevokeLink takes a link's ID or its address.
func (b *Browser) RevokeLink(request admin.LinkID) (admin.Link, error) {
	id := strings.TrimSpace(request.ID)
	if _, rest, isAddress := strings.Cut(id, admin.LinkPrefix); isAddress {
		id = objects.LinkID(rest[:strings.IndexAny(rest+"/", "/?#")])
	}
	link, err := b.Session.RevokeLink(id)
	if errors.Is(err, objects.ErrNoSuchLink) {
		// It does not quote the ID, which may be a token.
		return admin.Link{}, fault.NotFound.Errorf("%w: it may have expired, or been revoked already", err)
	} else if err != nil {
		return admin.Link{}, err
	}
	return b.describeLink(link), nil
}

func (b *Browser) describeLink(l objects.Link) admin.Link {
	described := admin.Link{
		ID: l.ID, Maker: l.Maker.Name, Bucket: l.Bucket, Share: b.shareName(l.Bucket), Key: l.Key, Version: l.VersionID,
		Created: l.Created, Expires: l.Expires, Works: b.Session.LinkWorks(l),
	}
	if l.Token != "" {
		described.Path = admin.LinkPrefix + l.Token
	}
	return described
}

// shareName falls back on the bucket's name, where the caller may not see the share.
func (b *Browser) shareName(bucket string) string {
	found, _ := b.Session.Bucket(bucket)
	return cmp.Or(found.ShareName(), bucket)
}
