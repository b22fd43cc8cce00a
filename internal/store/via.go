package store

import (
	"encoding/hex"
	"strings"
)

// ViaHeader carries a Via in each request that replication sends.
const ViaHeader = "X-Torpor-Via"

// maxVia bounds an outbox entry, whatever a client sends.
const maxVia = 16

// Via names the buckets that a change was copied through, from the one where it
// was made. A bucket that finds itself among them has had the change already.
type Via []BucketID

// ParseVia is the inverse of String. It skips what is no ID, and keeps the last of too many.
func ParseVia(text string) (via Via) {
	if text == "" {
		return nil
	}
	for field := range strings.SplitSeq(text, ",") {
		if id, err := hex.DecodeString(field); err == nil && len(id) == len(BucketID{}) {
			via = append(via, BucketID(id))
		}
	}
	return via[max(0, len(via)-maxVia):]
}

func (v Via) String() string {
	ids := make([]string, len(v))
	for i, id := range v {
		ids[i] = hex.EncodeToString(id[:])
	}
	return strings.Join(ids, ",")
}
