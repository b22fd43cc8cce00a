package admin

// Cache is the state of the cache on the hot disks.
type Cache struct {
	// SizeBytes is 0 if the cache is off.
	SizeBytes   int64 `json:"size_bytes"`
	UsedBytes   int64 `json:"used_bytes"`
	PinnedBytes int64 `json:"pinned_bytes"`
	// Hits and Misses count blocks, from the server's start.
	Hits    int64   `json:"hits"`
	Misses  int64   `json:"misses"`
	HitRate float64 `json:"hit_rate"`
	// Advice is in ascending order of size.
	Advice []CacheAdvice `json:"advice"`
	// SizeForTargetBytes would reach target_hit_rate, by the model.
	SizeForTargetBytes int64 `json:"size_for_target_bytes,omitempty"`
}

// CacheAdvice is what a cache of another size would achieve.
type CacheAdvice struct {
	SizeBytes       int64   `json:"size_bytes"`
	ModelledHitRate float64 `json:"modelled_hit_rate"`
}
