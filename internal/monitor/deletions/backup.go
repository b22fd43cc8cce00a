package deletions

import (
	"path"
	"regexp"
	"strings"
)

// A prune deletes thousands of files on a night that nothing foretells, so backups are known by their files' names.
var pieceName = regexp.MustCompile(`(^|/)(` +
	`[0-9a-f]{62,64}|` + // restic, rustic and Duplicacy
	`data/[0-9]+/[0-9]+|` + // Borg
	`duplicati-[^/]+\.d(block|index|list)\.[^/]+` +
	`)$`)

// isPiece reports whether a backup tool deletes such a file in its ordinary work.
func isPiece(key string) bool { return isBand(key) || pieceName.MatchString(key) }

// isBand reports whether the file is a part of Time Machine's disk image, which is also rewritten in place.
func isBand(key string) bool {
	return strings.Contains(key, "bundle/bands/") || strings.Contains(key, "bundle/mapped/")
}

// isRepoMarker reports whether the file is one that no prune deletes, and without which the pieces are useless.
func isRepoMarker(key string) bool {
	return path.Base(key) == "config" || strings.HasSuffix(key, "bundle/token")
}
