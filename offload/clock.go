package offload

import "time"

// CatalogueTime is when the hot disks' newest catalogue file was written.
func (j *Journal) CatalogueTime() time.Time {
	j.mu.Lock()
	defer j.mu.Unlock()
	return time.Unix(0, j.chain.Head().Time)
}
