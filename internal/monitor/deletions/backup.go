package deletions

import (
	"path"
	"regexp"
	"strings"
)

// A prune deletes thousands of files on a night that nothing foretells, so backups are known by their files' names.
var pieceName = regexp.MustCompile(`^(` +
	`[0-9a-f]{62,64}|` + // restic, rustic and Duplicacy
	`[pq][0-9a-f]{32}(-s[0-9a-f]+)?|x[nsr][0-9_]+_[0-9a-f]{32}-[^/]+|_log_[0-9]{14}_[^/]+|` + // Kopia
	`duplicati-[^/]+\.d(block|index|list)\.[^/]+` +
	`)$`)

// isPiece reports whether a backup tool deletes such a file in its ordinary work.
func isPiece(key string) bool {
	return isBand(key) || pieceName.MatchString(path.Base(key)) || isSegment(key)
}

// isSegment reports whether the file is named as Borg's are: data/NUMBER/NUMBER.
func isSegment(key string) bool {
	for range 2 {
		folder := strings.TrimRight(key, "0123456789")
		if folder == key || !strings.HasSuffix(folder, "/") {
			return false
		}
		key = strings.TrimSuffix(folder, "/")
	}
	return path.Base(key) == "data"
}

// isBand reports whether the file is a part of Time Machine's disk image, which is also rewritten in place.
func isBand(key string) bool {
	folder, name := path.Split(key)
	return (strings.HasSuffix(folder, "/bands/") || strings.HasSuffix(folder, "/mapped/")) && strings.Trim(name, "0123456789abcdef") == ""
}

// isRepoMarker reports whether the file is one that no prune deletes, and without which the pieces are useless.
func isRepoMarker(key string) bool {
	name := path.Base(key)
	return name == "config" || name == "kopia.repository" || strings.HasSuffix(key, "bundle/token")
}
