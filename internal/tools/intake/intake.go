// Package intake brings a folder of this machine into shares: it chooses a share for each folder and runs the importer,
// for "torpor import" and for the console. For the console it also decides which folders are within reach.
package intake

import (
	"context"
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"github.com/dustin/go-humanize"
	"github.com/minio/minio-go/v7/pkg/s3utils"

	"torpor/internal/admin"
	"torpor/internal/config"
	"torpor/internal/ops"
	"torpor/internal/tools/importer"
)

// A Request says what to bring in.
type Request struct {
	admin.NewImport
	FollowSymlinks bool
	// Plain lets folders become buckets that are not shared, if the name of each suits a bucket.
	Plain bool
}

// A Plan has its shares made, unless it is for a dry run, and nothing copied.
type Plan struct {
	Homes []admin.Home

	client   *admin.Client
	request  Request
	status   admin.Status
	jobs     []importer.Job
	warnings []string
}

func directory(cfg *config.Config, status admin.Status, r Request) importer.Directory {
	d := importer.Directory{Path: r.Path, FollowSymlinks: r.FollowSymlinks, Moving: r.Move, IsOwn: ops.OwnFiles(cfg, status.Disks)}
	for _, disk := range status.Disks {
		d.Disks = append(d.Disks, disk.Path)
	}
	return d
}

// Prepare looks at the top of the folder, and has the server provide the shares.
func Prepare(ctx context.Context, cfg *config.Config, client *admin.Client, r Request) (p *Plan, err error) {
	if r.Move && isSystemItself(r.Path) {
		return nil, fmt.Errorf("%s has this machine's system, which a move would delete: name the disk or the folder that has your files", r.Path)
	}
	if _, folder, _ := strings.Cut(r.Share, "/"); slices.ContainsFunc(strings.Split(folder, "/"), isDots) {
		return nil, fmt.Errorf(`no computer could open %q: name its folders without "." and ".."`, r.Share)
	}
	p = &Plan{client: client, request: r}
	if p.status, err = client.Status(ctx); err != nil {
		return nil, err
	}
	source := directory(cfg, p.status, r)
	if r.All {
		p.jobs, err = source.All()
	} else {
		p.jobs = make([]importer.Job, 1)
		p.jobs[0], err = source.Job(r.Share)
	}
	if err != nil {
		return nil, err
	}
	p.warnings = source.Omissions(r.All)

	wish := admin.HomesRequest{Named: !r.All && r.Share != "", Write: r.Write, Read: r.Read, DryRun: r.DryRun}
	var homeless []*importer.Job
	for i, job := range p.jobs {
		if job.Bucket != "" {
			homeless, wish.Folders = append(homeless, &p.jobs[i]), append(wish.Folders, admin.FolderName(job.Bucket))
		} else if !r.All {
			return nil, fmt.Errorf("name the share that %s is to go to, with no slash before it", r.Path)
		}
	}
	// A tree of buckets, such as a set of backups, is for S3's clients, whose listings a share's folder markers would clutter.
	wish.Plain = r.Plain && !(r.All && (r.Move || slices.ContainsFunc(wish.Folders, unfitForBucket)))
	if p.Homes, err = client.ProvideHomes(ctx, wish); err != nil {
		return nil, err
	} else if len(p.Homes) != len(homeless) {
		return nil, fmt.Errorf("the server named %d shares for %d folders", len(p.Homes), len(homeless))
	}
	for i, job := range homeless {
		job.Bucket = p.Homes[i].Bucket
	}
	return p, nil
}

func isDots(name string) bool { return name == "." || name == ".." }

func unfitForBucket(folder string) bool { return s3utils.CheckValidBucketNameStrict(folder) != nil }

// isSystemItself catches a slip such as "$DISK/" with nothing in DISK.
func isSystemItself(path string) bool {
	if absolute, err := filepath.Abs(path); err == nil {
		path = absolute
	}
	if resolved, err := filepath.EvalSymlinks(path); err == nil {
		path = resolved
	}
	return path == "/" || path != "/home" && slices.Contains(systemDirs, path) || withinAny(path, []string{"/boot", "/etc", "/usr/bin", "/usr/lib", "/usr/sbin"})
}

// Run copies or moves. The request decides DryRun and Move of opts.
func (p *Plan) Run(ctx context.Context, opts importer.Options) (importer.Report, error) {
	for _, home := range p.Homes {
		if home.Shared {
			opts.Shares = append(opts.Shares, home.Bucket)
		}
	}
	if opts.DryRun = p.request.DryRun; p.request.Move {
		opts.Move = p.client.ReadBack
	}
	report, err := Run(ctx, p.client, p.jobs, opts)
	if report.Warnings = append(report.Warnings, p.warnings...); report.Move != nil && report.DryRun {
		report.Warnings = append(report.Warnings, moveObstacles(p.status, report)...)
	}
	return report, err
}

// Run is importer.Run into the server that client calls.
func Run(ctx context.Context, client *admin.Client, jobs []importer.Job, opts importer.Options) (importer.Report, error) {
	torpor, err := client.S3(ctx)
	if err != nil {
		return importer.Report{Stopped: err.Error()}, err
	}
	opts.MakeBucket = func(ctx context.Context, name string) error {
		return client.AddBucket(ctx, admin.NewBucket{Bucket: name})
	}
	return importer.Run(ctx, torpor, jobs, opts)
}

// moveObstacles says what would stop the move that a dry run describes.
func moveObstacles(status admin.Status, r importer.Report) (warnings []string) {
	for _, d := range status.Disks {
		if d.Role != "hot" && d.Health != "ok" {
			warnings = append(warnings, fmt.Sprintf("Nothing will be moved while the %s disk %s is %s.", d.Role, d.Path, d.Health))
		}
	}
	if room := status.Space.Available(); r.Copied.Bytes > room {
		warnings = append(warnings, fmt.Sprintf("The pool has room for %s of these %s. If it fills, the move stops and says how to go on.", humanize.IBytes(uint64(max(room, 0))), humanize.IBytes(uint64(r.Copied.Bytes))))
	}
	return warnings
}
