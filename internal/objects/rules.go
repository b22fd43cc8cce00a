package objects

import (
	"encoding/json"
	"fmt"
	"sync"

	"torpor/internal/access"
	"torpor/internal/store"
)

const maxCachedRules = 256

// An OpenBucket is one revision of a bucket, with its rules parsed. It is shared, and must not be changed.
type OpenBucket struct {
	Bucket
	Rules access.Bucket
}

// ruleCache keeps the buckets in use. It is keyed by revision, so it cannot be stale.
type ruleCache struct {
	mu     sync.RWMutex
	parsed map[store.Revision]*OpenBucket
}

// open returns a bucket as it is now. If known is not nil, a later bucket of the same name will not do.
func (s *Service) open(name string, known *OpenBucket) (*OpenBucket, error) {
	stored, err := s.store.Bucket(name)
	switch {
	case err != nil:
		return nil, err
	case known != nil && known.ID != stored.ID:
		return nil, ErrNoSuchBucket
	case known != nil && known.Revision == stored.Revision:
		return known, nil
	}
	cache := &s.rules
	cache.mu.RLock()
	b := cache.parsed[stored.Revision]
	cache.mu.RUnlock()
	if b != nil {
		return b, nil
	}

	b = &OpenBucket{Bucket: stored}
	if b.Rules, err = parseRules(stored); err != nil {
		return nil, err
	}
	if text := b.Documents[PolicyDocument]; text != nil {
		if b.Rules.Policy, err = access.ParsePolicy(name, text); err != nil {
			s.log.Error("A bucket's policy cannot be read, so it denies everything. Put or delete the policy.", "bucket", name, "error", err)
			b.Rules.Policy = access.DenyAll()
		}
	}
	cache.mu.Lock()
	defer cache.mu.Unlock()
	if cache.parsed == nil || len(cache.parsed) >= maxCachedRules {
		cache.parsed = map[store.Revision]*OpenBucket{}
	}
	cache.parsed[b.Revision] = b
	return b, nil
}

// parseRules reads all but the policy, and is quick enough for a transaction.
func parseRules(b Bucket) (rules access.Bucket, err error) {
	rules = access.Bucket{Name: b.Name, Owner: b.Owner, Ownership: access.Ownership(b.Documents[OwnershipDocument])}
	if rules.ACL, err = access.DecodeACL(b.Documents[ACLDocument]); err != nil {
		return rules, fmt.Errorf("the stored ACL of the bucket %s: %w", b.Name, err)
	}
	if rules.Share, err = b.Share(); err != nil {
		return rules, err
	}
	if text := b.Documents[BlockDocument]; text != nil {
		if err := json.Unmarshal(text, &rules.Block); err != nil {
			return rules, fmt.Errorf("the stored public access block of the bucket %s: %w", b.Name, err)
		}
	}
	return rules, nil
}

// IsPublic reports whether a bucket lets strangers in. Rules that can't be read let nobody in.
func IsPublic(b Bucket) bool {
	rules, err := parseRules(b)
	if text := b.Documents[PolicyDocument]; text != nil && err == nil {
		rules.Policy, err = access.ParsePolicy(b.Name, text)
	}
	return err == nil && rules.Public()
}

// CORS returns a bucket's CORS document, if it has one. A browser asks for that without credentials.
func (s *Service) CORS(bucket string) ([]byte, error) {
	b, err := s.store.Bucket(bucket)
	return b.Documents[CORSDocument], err
}
