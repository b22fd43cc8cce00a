package intake

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"time"
	"unicode/utf8"

	"github.com/moby/sys/mountinfo"

	"torpor/internal/admin"
	"torpor/internal/config"
	"torpor/internal/disk"
	"torpor/internal/tools/importer"
)

const (
	maxFolders = 1000
	// maxNamed bounds each list of a report that the server keeps.
	maxNamed         = 1000
	progressInterval = 500 * time.Millisecond
)

// A Host is an ops.ImportHost that works with this process's rights. In the package those are root's, so it trusts no request.
type Host struct {
	Config *config.Config
	// Roots are within reach too, beside the data disks.
	Roots []string
}

// A visit is what one request knows of the server and the machine.
type visit struct {
	client *admin.Client
	status admin.Status
	reach
}

func (h Host) visit(ctx context.Context) (v visit, err error) {
	if v.client, err = admin.Connect(ctx, h.Config.Hot.Disks); err != nil {
		return v, err
	}
	if v.status, err = v.client.Status(ctx); err != nil {
		return v, err
	}
	var hot []string
	for _, d := range v.status.Disks {
		if d.Role == string(disk.Hot) {
			hot = append(hot, d.Path)
		}
	}
	mounts, err := mountinfo.GetMounts(nil)
	v.reach = newReach(mounts, ownPaths(h.Config, hot), h.Roots)
	return v, err
}

// resolve returns a folder that may be listed, without links. Of one out of reach, it does not tell whether it exists.
func (v visit) resolve(path string) (string, error) {
	if !filepath.IsAbs(path) {
		return "", fmt.Errorf("%q is not a whole path: choose a folder, such as /mnt/old", path)
	}
	path = filepath.Clean(path)
	if err := v.mayList(path); err != nil {
		return "", err
	}
	resolved, err := filepath.EvalSymlinks(path)
	if errors.Is(err, fs.ErrNotExist) {
		return "", fmt.Errorf("there is no folder %s: is its disk mounted?", path)
	} else if err != nil {
		return "", err
	}
	if err := v.mayList(resolved); err != nil {
		return "", err
	}
	// This finds another pool's disk, and one of this pool's under a second mount.
	for dir := resolved; dir != "/"; dir = filepath.Dir(dir) {
		if _, err := os.Lstat(filepath.Join(dir, disk.LabelFile)); err == nil && !v.isPoolDisk(dir) {
			return "", fmt.Errorf("%s has the files of a Torpor pool, which are not for importing: choose another folder", dir)
		}
	}
	return resolved, nil
}

func (v visit) isPoolDisk(dir string) bool {
	return slices.ContainsFunc(v.status.Disks, func(d admin.Disk) bool {
		if d.Path == dir {
			return true
		}
		resolved, _ := filepath.EvalSymlinks(d.Path) // A disk that is away is no match.
		return resolved == dir
	})
}

// Folders lists a folder's folders, or for "" the places to start from, which touches no data disk.
func (h Host) Folders(ctx context.Context, path string) (admin.ImportFolders, error) {
	list := admin.ImportFolders{Folders: []string{}}
	v, err := h.visit(ctx)
	if err != nil {
		return list, err
	}
	var paths []string
	if path == "" {
		paths = slices.DeleteFunc(slices.Clone(v.roots), func(root string) bool {
			if !slices.Contains(dataDirs, root) {
				return false
			}
			_, err := os.Lstat(root)
			return err != nil
		})
	} else {
		if list.Path, err = v.resolve(path); err != nil {
			return list, err
		}
		if parent := filepath.Dir(list.Path); v.mayList(parent) == nil {
			list.Parent = parent
		}
		if err := v.mayImport(list.Path); err != nil {
			list.Refusal = err.Error()
		}
		names, err := directory(h.Config, v.status, Request{NewImport: admin.NewImport{Path: list.Path}}).Folders(maxFolders + 1)
		if err != nil {
			return list, err
		}
		list.More = len(names) > maxFolders
		for _, name := range names[:min(len(names), maxFolders)] {
			paths = append(paths, filepath.Join(list.Path, name))
		}
	}
	for _, path := range paths {
		if utf8.ValidString(path) && v.mayList(path) == nil {
			list.Folders = append(list.Folders, path)
		}
	}
	slices.Sort(list.Folders)
	list.Folders = slices.Compact(list.Folders)
	slices.SortStableFunc(list.Folders, func(a, b string) int { return strings.Compare(strings.ToLower(a), strings.ToLower(b)) })
	return list, nil
}

// Import tells of its progress once the shares are there, at intervals, and last with the report.
func (h Host) Import(ctx context.Context, wish admin.NewImport, tell func(admin.ImportProgress)) error {
	v, err := h.visit(ctx)
	if err != nil {
		return err
	}
	if wish.Path, err = v.resolve(wish.Path); err != nil {
		return err
	}
	if err := v.mayImport(wish.Path); err != nil {
		return err
	}
	v.client.ForImport = true
	plan, err := Prepare(ctx, h.Config, v.client, Request{NewImport: wish})
	if err != nil {
		return err
	}
	var mu sync.Mutex
	progress, told := admin.ImportProgress{Homes: plan.Homes}, time.Time{}
	tell(progress)
	report, err := plan.Run(ctx, importer.Options{Transfers: 4, Progress: func(done, total int64) {
		mu.Lock()
		defer mu.Unlock()
		// Transfers report out of turn.
		if progress.DoneBytes, progress.TotalBytes = max(progress.DoneBytes, done), total; time.Since(told) >= progressInterval {
			told = time.Now()
			tell(progress)
		}
	}})
	lists := []*importer.List{&report.Failed}
	if report.Move != nil {
		lists = append(lists, &report.Move.Kept)
	}
	for _, list := range lists {
		list.Items = slices.Clone(list.Items[:min(len(list.Items), maxNamed)])
	}
	mu.Lock()
	defer mu.Unlock()
	progress.Report = &report
	tell(progress)
	return err
}
