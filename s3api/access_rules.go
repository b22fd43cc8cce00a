package s3api

import (
	"encoding/json"
	"fmt"
	"sync"

	"torpor/internal/access"
	"torpor/internal/s3err"
	"torpor/internal/store"
)

const (
	policyDocument    = store.PolicyDocument
	aclDocument       = store.ACLDocument
	ownershipDocument = store.OwnershipDocument
	blockDocument     = store.BlockDocument

	maxCachedRules = 256
)

// rulebook keeps the parsed rules of the buckets in use.
type rulebook struct {
	mu     sync.RWMutex
	parsed map[store.Revision]*access.Bucket
}

// openBucket returns a bucket and its rules. expectedOwner may be empty.
func (s *server) openBucket(name, expectedOwner string) (store.Bucket, *access.Bucket, error) {
	b, err := s.store.Bucket(name)
	if err != nil {
		return b, nil, err
	}
	if err := expectOwner(expectedOwner, b.Owner); err != nil {
		return b, nil, err
	}
	if len(b.Documents) == 0 {
		return b, &access.Bucket{Name: b.Name, Owner: b.Owner}, nil
	}
	book := &s.rulebook
	book.mu.RLock()
	rules := book.parsed[b.Revision]
	book.mu.RUnlock()
	if rules != nil {
		return b, rules, nil
	}

	if rules, err = parseRules(&b); err != nil {
		return b, nil, err
	}
	if text := b.Documents[policyDocument]; text != nil {
		if rules.Policy, err = access.ParsePolicy(b.Name, text); err != nil {
			s.log.Error("A bucket's policy cannot be read, so it denies everything. Put or delete the policy.", "bucket", name, "error", err)
			rules.Policy = access.DenyAll()
		}
	}
	book.mu.Lock()
	defer book.mu.Unlock()
	if book.parsed == nil || len(book.parsed) >= maxCachedRules {
		book.parsed = map[store.Revision]*access.Bucket{}
	}
	book.parsed[b.Revision] = rules
	return b, rules, nil
}

func expectOwner(expected, owner string) error {
	if expected != "" && expected != owner {
		return s3err.AccessDenied.With("The bucket's owner is not the one that the request expects.")
	}
	return nil
}

// parseRules reads all but the policy, and is quick enough for a transaction.
func parseRules(b *store.Bucket) (rules *access.Bucket, err error) {
	rules = &access.Bucket{Name: b.Name, Owner: b.Owner, Ownership: access.Ownership(b.Documents[ownershipDocument])}
	if rules.ACL, err = access.DecodeACL(b.Documents[aclDocument]); err != nil {
		return nil, fmt.Errorf("the stored ACL of the bucket %s: %w", b.Name, err)
	}
	if text := b.Documents[blockDocument]; text != nil {
		if err := json.Unmarshal(text, &rules.Block); err != nil {
			return nil, fmt.Errorf("the stored public access block of the bucket %s: %w", b.Name, err)
		}
	}
	return rules, nil
}

// checkBucket refuses a later bucket of the same name as the one that was authorised.
func (r *request) checkBucket(b store.Bucket) error {
	if b.ID != r.target.ID {
		return store.ErrNoSuchBucket
	}
	return nil
}

// setRule stores one of the bucket's documents, or removes it if text is nil.
// check, which may be nil, sees the other rules as they are at that instant.
func (s *server) setRule(r *request, name string, text []byte, status int, check func(*access.Bucket) error) error {
	return s.changeSettings(r, status, func(b *store.Settings) error {
		setDocument(b, name, text)
		if check == nil {
			return nil
		}
		rules, err := parseRules(&store.Bucket{Name: r.bucket, Owner: r.target.Owner, Settings: *b})
		if err != nil {
			return err
		}
		return check(rules)
	})
}

// IsPublic is what GetBucketPolicyStatus says of a bucket. Rules that can't be read let nobody in.
func IsPublic(b store.Bucket) bool {
	rules, err := parseRules(&b)
	if err != nil {
		return false
	}
	if text := b.Documents[policyDocument]; text != nil {
		if rules.Policy, err = access.ParsePolicy(b.Name, text); err != nil {
			return false
		}
	}
	return rules.Public()
}
