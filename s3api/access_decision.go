package s3api

import (
	"errors"

	"torpor/internal/s3err"
	"torpor/internal/store"
)

// authorise is the only place that decides who may do what.
func (s *server) authorise(r *request, op *operation) (err error) {
	if r.user != rootUser && op.guard != afterForm && op.guard != unguarded {
		return s3err.AccessDenied
	}
	r.newOwner = r.user
	if op.route.on == onService {
		return nil
	}
	r.target, err = s.store.Bucket(r.bucket)
	if op.name == "CreateBucket" && errors.Is(err, store.ErrNoSuchBucket) {
		return nil
	}
	return err
}

func (s *server) authoriseForm(r *request, accessKey string) error {
	if accessKey != "" {
		r.user, r.newOwner = rootUser, rootUser
	}
	return r.rootOnly()
}

func (r *request) rootOnly() error {
	if r.user != rootUser {
		return s3err.AccessDenied
	}
	return nil
}

func (r *request) authoriseDelete(key, versionID string) error { return r.rootOnly() }
func (r *request) mayBypassGovernance(key string) bool         { return r.user == rootUser }
func (r *request) mayReadTags(o store.Object) bool             { return r.user == rootUser }
func (r *request) mayReadLock(o store.Object) bool             { return r.user == rootUser }
func (r *request) checkObject(o store.Object) error            { return r.rootOnly() }
func (r *request) checkCopySource(o store.Object) error        { return r.rootOnly() }
func (r *request) checkReplace(current *store.Object) error    { return r.rootOnly() }
func (r *request) ownerOf(objectOwner string) string           { return objectOwner }
