package account

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"torpor/internal/access"
	"torpor/internal/admin"
	"torpor/internal/fault"
	"torpor/internal/store"
)

// maxImportedFolders keeps a folder of albums, taken for a disk, from becoming thousands of shares.
const maxImportedFolders = 200

// ProvideHomes finds or makes the share for each folder of an import, in the order of the request. It only adds rights.
//
// A bucket remembers the folder for which it was made, so the same folder finds it again, from any disk and whatever
// the share is called by then. A folder enters another bucket only if it has exactly the name of that, or of its share.
func (u *Users) ProvideHomes(request admin.HomesRequest) ([]admin.Home, error) {
	u.names.mu.Lock()
	defer u.names.mu.Unlock()
	all, err := u.store.Buckets()
	if err != nil {
		return nil, err
	}
	// Where two folders would have one name, it goes to the one that needs it least changed.
	folders := slices.Compact(slices.SortedFunc(slices.Values(request.Folders), func(a, b string) int {
		return cmp.Or(cmp.Compare(unfitness(a), unfitness(b)), strings.Compare(a, b))
	}))
	plan := homePlan{users: u, request: request, all: all}
	for _, folder := range folders {
		if err := plan.add(folder); err != nil {
			return nil, err
		}
	}
	homes := map[string]admin.Home{}
	for _, h := range plan.homes {
		if h.changes && !request.DryRun {
			folder := h.folder
			if request.Named {
				folder = ""
			}
			if _, err := u.saveShare(h.share, h.was, folder); err != nil {
				return nil, err
			}
		}
		homes[h.folder] = admin.Home{
			Folder: h.folder, Share: h.share.Name, Bucket: h.share.Bucket, New: h.was == nil, Shared: h.changes || h.was != nil && h.was.IsShared(),
			Write: append([]string{}, h.share.Write...), Read: append([]string{}, h.share.Read...),
		}
	}
	inOrder := []admin.Home{}
	for _, folder := range request.Folders {
		inOrder = append(inOrder, homes[folder])
	}
	return inOrder, nil
}

func unfitness(folder string) int {
	if store.IsBucketName(folder) {
		return 0
	} else if access.FitShareName(folder, "") == folder {
		return 1
	}
	return 2
}

// A homePlan checks every share before the first is made.
type homePlan struct {
	users   *Users
	request admin.HomesRequest
	// all includes what is planned.
	all   bucketList
	homes []plannedHome
}

type plannedHome struct {
	folder string
	share  Share
	// was is nil for a new bucket.
	was     *store.Bucket
	changes bool
}

func folderOf(b *store.Bucket) string { return string(b.Documents[store.FolderDocument]) }

func (p *homePlan) add(folder string) (err error) {
	if folder == "" {
		return fault.Invalid.Errorf("a folder's name is empty")
	}
	h := plannedHome{folder: folder, was: p.all.homeOf(folder)}
	if p.request.Named {
		h.share.Name, h.share.Bucket = p.all.complete(folder, "")
		h.was = p.all.bucket(h.share.Bucket)
	}
	grants := len(p.request.Write)+len(p.request.Read) > 0
	if h.was != nil {
		if h.share, err = shareOf(h.was); err != nil {
			return err
		}
		// A bucket that an import did not make is shared only on request.
		if h.changes = grants || !p.request.Plain && !h.was.IsShared() && folderOf(h.was) != ""; h.changes && !h.was.IsShared() {
			h.share.Name, _ = p.freeName(h.share.Name, func(string) string { return h.share.Bucket })
		}
	} else {
		if !p.request.Named {
			h.share.Name, h.share.Bucket = p.freeName(titleOf(folder), p.all.freeBucket)
		}
		if h.changes = true; p.request.Plain && !grants && store.IsBucketName(folder) && p.all.bucket(folder) == nil {
			h.share.Name, h.share.Bucket, h.changes = folder, folder, false
		}
	}
	if h.changes {
		if n := len(p.request.Folders); n > maxImportedFolders {
			return fault.Conflict.Errorf("that would make %d shares, and one import makes at most %d: import the folder that holds them into one share", n, maxImportedFolders)
		}
		h.share.Write, h.share.Read = slices.Concat(h.share.Write, p.request.Write), slices.Concat(h.share.Read, p.request.Read)
		if h.share, err = p.users.checkShare(p.all, h.share); err != nil {
			return err
		}
		planned := store.Bucket{Name: h.share.Bucket, Settings: store.Settings{Documents: map[string][]byte{
			store.ShareDocument: (&access.Share{}).Encode(), store.ShareNameDocument: []byte(h.share.Name), store.FolderDocument: []byte(folder),
		}}}
		p.all = append(bucketList{planned}, p.all...)
	}
	p.homes = append(p.homes, h)
	return nil
}

// homeOf returns the bucket that a folder belongs in, if there is one.
func (l bucketList) homeOf(folder string) *store.Bucket {
	if b := l.find(func(b *store.Bucket) bool { return folderOf(b) == folder }); b != nil {
		return b
	}
	if b := l.meant(folder); b != nil && folderOf(b) == "" && b.ShareName() == folder {
		return b
	}
	return nil
}

// titleOf is what a folder's share should be called.
func titleOf(folder string) string {
	if folder == admin.LooseFiles {
		return "Loose files"
	}
	if bytes, err := strconv.Unquote(strings.TrimPrefix(folder, "/")); err == nil && folder[0] == '/' {
		return bytes
	}
	return folder
}

// freeName numbers a name until the bucket that it gets may be shared under it.
func (p *homePlan) freeName(title string, bucketFor func(name string) string) (name, bucket string) {
	name = access.FitShareName(title, "")
	for n := 2; p.all.checkName(name, bucketFor(name)) != nil; n++ {
		name = access.FitShareName(title, fmt.Sprintf(" (%d)", n))
	}
	return name, bucketFor(name)
}
