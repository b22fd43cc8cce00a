package remote

// S3's limits on an upload, which are Torpor's too.
const (
	MaxParts    = 10000
	MinPartSize = 5 << 20
	// MaxPartSize is also the most that S3 takes of an object in one request.
	MaxPartSize = 5 << 30
)

// Cut divides an object evenly, but for its last part. The parts have the least size, unless there would be too many.
func Cut[Part any](size, least int64, part func(offset, length int64) Part) (parts []Part) {
	each := max(least, (size+MaxParts-1)/MaxParts)
	for offset := int64(0); offset < size; offset += each {
		parts = append(parts, part(offset, min(each, size-offset)))
	}
	return parts
}
