package replication

import (
	"net/http"
	"slices"

	"github.com/minio/minio-go/v7"

	"torpor/internal/remote"
	"torpor/internal/store"
)

const (
	maxPut = remote.MaxPartSize
	// splitSize is the least part of an object that is too large for one request.
	splitSize = 256 << 20

	// Plain parts keep to the rules that stores add to S3's. R2 wants them equal and somewhat
	// under 5 GiB, Scaleway takes 1,000, and a proxy may take no more than 100 MB at once.
	minPlainPart, maxPlainPart = 64 << 20, 4 << 30
	maxPlainParts              = 1000
)

// partsOf returns nil for an object that goes in one request. An object keeps its
// own parts where S3 allows them, so that the target gives it the same ETag.
func partsOf(o store.Object) (parts []store.Range) {
	var offset int64
	for _, part := range o.Parts {
		parts, offset = append(parts, store.Range{Offset: offset, Length: part.Size}), offset+part.Size
	}
	if o.Size <= maxPut || parts != nil && !slices.ContainsFunc(parts, func(r store.Range) bool { return r.Length > maxPut }) {
		return parts
	}
	return cut(o.Size, splitSize)
}

// plainParts is partsOf for a target that refuses those.
func plainParts(size int64) []store.Range {
	if size <= minPlainPart {
		return nil
	}
	return cut(size, min(max(minPlainPart, (size+maxPlainParts-1)/maxPlainParts), maxPlainPart))
}

func cut(size, least int64) []store.Range {
	return remote.Cut(size, least, func(offset, length int64) store.Range { return store.Range{Offset: offset, Length: length} })
}

// areEqual allows the last part to be shorter, but not longer.
func areEqual(parts []store.Range) bool {
	for i, part := range parts {
		if part.Length > parts[0].Length || part.Length < parts[0].Length && i < len(parts)-1 {
			return false
		}
	}
	return true
}

// fit reports whether the parts that were sent are the first of these. A part's size alone does not say which bytes it has.
func fit(sent map[int]minio.ObjectPart, parts []store.Range) bool {
	for i := range len(sent) {
		if part, ok := sent[i+1]; !ok || i >= len(parts) || part.Size != parts[i].Length {
			return false
		}
	}
	return true
}

// mayBeAboutSizes is true of the refusals that other parts could avoid. Stores do not agree on a code for them.
func mayBeAboutSizes(err error) bool {
	reply := minio.ToErrorResponse(err)
	return reply.Code == "InvalidPart" || reply.StatusCode == http.StatusRequestEntityTooLarge ||
		reply.StatusCode == http.StatusBadRequest && isRejection(err) && reply.Code != "BadDigest"
}
