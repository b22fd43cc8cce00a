package ops

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"torpor/internal/admin"
	"torpor/internal/disk"
	"torpor/internal/host/provision"
)

// PrepareDrives formats and mounts drives for the server that has that status, and returns their directories by
// the names given. It touches none unless it may take them all. role is asked only of a drive that the pool lacks.
func PrepareDrives(ctx context.Context, getenv func(string) string, status admin.Status, nodes []string, role func() (string, error), say func(string)) (map[string]string, error) {
	if os.Geteuid() != 0 {
		return nil, fmt.Errorf("only root can format %s: run this with sudo, or name a directory", nodes[0])
	}
	host := provision.FromEnvironment(getenv)
	server, err := serverAccount(status)
	if err != nil {
		return nil, err
	}
	host.Only, host.UID, host.GID = nodes, server.uid, server.gid
	dirs, fresh := map[string]string{}, map[string]provision.Drive{}
	for _, node := range nodes {
		d, err := host.Find(ctx, node)
		switch {
		case err != nil:
			return nil, err
		case slices.ContainsFunc(status.Disks, func(member admin.Disk) bool { return member.Path == d.TorporDir() }):
			dirs[node] = d.TorporDir() // An interrupted command is repeated.
		case !d.HoldsNothing():
			return nil, d.NotBlank()
		default:
			fresh[node] = d
		}
	}
	for _, node := range nodes {
		d, ok := fresh[node]
		if !ok || dirs[node] != "" {
			continue
		}
		as, err := role()
		if err != nil {
			return nil, err
		}
		if d.Blank() {
			say("Formatting " + d.String())
		}
		if dirs[node], err = host.Prepare(ctx, provision.Order{Node: d.Node, ID: d.ID, Role: as}); err != nil {
			return nil, err
		}
		say("Mounted " + d.Node + " at " + dirs[node])
	}
	return dirs, nil
}

// serverAccount goes by a file that the running server has written.
func serverAccount(status admin.Status) (account, error) {
	for _, d := range status.Disks {
		if d.Role != string(disk.Hot) {
			continue
		}
		if info, err := os.Stat(filepath.Join(d.Path, admin.ContactFile)); err == nil {
			return ownerOf(info), nil
		}
	}
	return account{}, errors.New("no hot disk shows which user the server runs as: mount the drive yourself, and name its directory")
}
