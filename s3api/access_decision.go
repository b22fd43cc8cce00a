package s3api

import (
	"cmp"
	"errors"
	"net/http"
	"slices"
	"strings"

	"torpor/internal/access"
	"torpor/internal/s3err"
	"torpor/internal/store"
)

const expectedOwnerHeader = "X-Amz-Expected-Bucket-Owner"

// clearance is what authorise learnt, kept for the checks that run on the very versions that a request uses.
type clearance struct {
	caller access.Caller
	op     *operation

	rules        *access.Bucket
	sourceRules  *access.Bucket
	sourceBucket store.BucketID

	// awaitsDocument is set while the decision waits for a body that the bucket's policy looks into.
	awaitsDocument bool
	// settings are the tags and the lock that the request sets, once a policy has asked for them.
	settings *objectSettings
}

// authorise is the only place that decides who may do what. By now r names its
// caller, operation, bucket, key and, for a copy, its source.
func (s *server) authorise(r *request, op *operation) error {
	r.op = op
	switch {
	case op.route.on == onService, op.action == access.CreateBucket:
		r.rules = &access.Bucket{Name: r.bucket, Owner: r.user}
		return s.decide(r)
	case op.guard != unguarded && !r.caller.Scope.Reaches(r.bucket):
		return refusalOf(access.OutOfScope, op.action)
	}
	var err error
	if r.target, r.rules, err = s.openBucket(r.bucket, r.header.Get(expectedOwnerHeader)); err != nil {
		return err
	}
	if r.via = store.ParseVia(r.header.Get(store.ViaHeader)); slices.Contains(r.via, r.target.ID) {
		r.reply.header.Set(store.ViaHeader, r.via.String()) // The reply to a HEAD has no code to tell it by.
		return s3err.ReplicationLoop
	}
	switch op.guard {
	case unguarded, afterForm:
		return nil
	case eachKey:
		// Where the answer is the same for every key, the list is not worth reading.
		if scope := &r.caller.Scope; scope.ReadOnly || r.rules.Policy == nil && len(scope.Areas) == 0 && !scope.NoDelete {
			return r.require(r.question(op.action))
		}
		return nil
	}
	if r.awaitsDocument = op.setsByDocument() && r.rules.Policy.ReadsDocuments(); r.awaitsDocument {
		return nil
	}
	return s.decide(r)
}

// authoriseDocument finishes what authorise had to leave until the body was verified.
func (s *server) authoriseDocument(r *request) error {
	if !r.awaitsDocument {
		return nil
	}
	return s.decide(r)
}

// authoriseForm finishes what authorise had to leave until a form had named its signer, key and headers.
func (s *server) authoriseForm(r *request, accessKey string) error {
	if err := cmp.Or(s.recognise(r, accessKey), expectOwner(r.header.Get(expectedOwnerHeader), r.target.Owner)); err != nil {
		return err
	}
	return s.decide(r)
}

func (s *server) decide(r *request) (err error) {
	if r.rules.Policy.ReadsDocuments() {
		if r.settings, err = r.requestedSettings(); err != nil {
			return err
		}
	}
	switch q := r.question(r.op.action); {
	case r.op.name == "HeadObject" && r.namesItsFolder() && access.Decide(q) == access.OutOfScope:
		// rclone asks whether its path is a file, and gives up at a refusal. The answer is the same if there is one.
		err = store.ErrNoSuchKey
	case q.Action.OnObject():
		err = s.requireOnObject(r, q)
	case q.Action == access.AbortUpload, q.Action == access.ListParts:
		err = s.requireOnUpload(r, q)
	default:
		err = r.require(q)
	}
	if err == nil && r.op.route.copies {
		err = s.authoriseSource(r)
	}
	if err == nil && r.op.creates {
		err = s.authoriseCreation(r)
	}
	return err
}

// namesItsFolder reports whether the key is, but for the last slash, a folder that the caller is confined to.
func (r *request) namesItsFolder() bool {
	return slices.Contains(r.caller.Scope.Areas, access.Area{Bucket: r.bucket, Prefix: r.key + "/"})
}

func (s *server) authoriseSource(r *request) error {
	if !r.caller.Scope.Reaches(r.source.bucket) {
		return refusalOf(access.OutOfScope, access.GetObject)
	}
	bucket, rules, err := s.openBucket(r.source.bucket, r.header.Get("X-Amz-Source-Expected-Bucket-Owner"))
	if err != nil {
		return err
	}
	r.sourceBucket, r.sourceRules = bucket.ID, rules
	return s.requireOnObject(r, r.sourceQuestion(access.GetObject))
}

func (r *request) question(action access.Action) access.Request {
	q := access.Request{
		Caller: r.caller, Action: action, Bucket: r.rules, Key: r.key,
		VersionID: r.query.Get(versionParameter),
		Continues: action == access.PutObject && r.op.route.subresource == "uploadId",
		Facts:     r.facts,
	}
	if r.op.lists() {
		q.Lists, q.Key = true, r.query.Get("prefix")
	}
	return q
}

func (r *request) sourceQuestion(action access.Action) access.Request {
	return access.Request{
		Caller: r.caller, Action: action, Bucket: r.sourceRules, Key: r.source.key, VersionID: r.source.versionID,
		Facts: r.callerFacts,
	}
}

func (op *operation) lists() bool {
	return op.route.method == http.MethodGet && strings.HasPrefix(string(op.action), string(access.ListBucket))
}

func (r *request) require(q access.Request) error { return refusalOf(access.Decide(q), q.Action) }

func refusalOf(verdict access.Verdict, action access.Action) error {
	switch verdict {
	case access.Allowed:
		return nil
	case access.OutOfScope:
		return s3err.AccessDenied.With(`This key's scope does not allow %s here. "torpor key list" shows the scope.`, action)
	case access.Denied:
		return s3err.AccessDenied.With("The bucket's policy denies %s.", action)
	}
	return s3err.AccessDenied
}

// requireOnObject looks the object up only if that could turn a refusal, or if the policy
// reads its tags. Either way checkObject has the last word, on the version that is used.
func (s *server) requireOnObject(r *request, q access.Request) error {
	verdict := access.Decide(q)
	if verdict == access.OutOfScope || verdict != access.Unstated && !q.Bucket.Policy.ReadsObjectTags() {
		return refusalOf(verdict, q.Action)
	}
	o, err := s.store.Stat(store.ObjectRef{Bucket: q.Bucket.Name, Key: q.Key, VersionID: q.VersionID})
	switch {
	case err == nil:
		return r.requireOn(q, o)
	case isAbsence(err) && verdict == access.Unstated && r.mayList(q):
		return err
	case isAbsence(err), errors.Is(err, store.ErrInvalidVersion):
		return refusalOf(verdict, q.Action)
	}
	return err
}

// requireOnUpload lets whoever began an upload look at it and give it up.
func (s *server) requireOnUpload(r *request, q access.Request) error {
	verdict := access.Decide(q)
	if verdict == access.Unstated && r.user != "" {
		parts, err := s.store.ListParts(store.UploadRef{Bucket: r.bucket, Key: r.key, ID: r.query.Get("uploadId")}, 0, 0)
		if err != nil && !errors.Is(err, store.ErrNoSuchUpload) {
			return err
		}
		if parts.Upload.Initiator == r.user {
			return nil
		}
	}
	return refusalOf(verdict, q.Action)
}

func isAbsence(err error) bool {
	return errors.Is(err, store.ErrNoSuchKey) || errors.Is(err, store.ErrNoSuchVersion) || errors.Is(err, store.ErrDeleteMarker)
}

func (r *request) mayList(about access.Request) bool {
	return r.require(access.Request{
		Caller: r.caller, Action: access.ListBucket, Bucket: about.Bucket, Key: about.Key, Lists: true, Facts: r.callerFacts,
	}) == nil
}

// conceal keeps from a caller who may not list a bucket which of its keys exist.
func (r *request) conceal(err error) error {
	switch {
	case !isAbsence(err):
		return err
	case r.op.route.copies:
		if r.mayList(r.sourceQuestion(access.GetObject)) {
			return err
		}
	case !r.op.action.OnObject(), r.mayList(r.question(r.op.action)):
		return err
	}
	for _, telltale := range []string{markerHeader, versionHeader, "Last-Modified", "Allow"} {
		r.reply.header.Del(telltale)
	}
	return s3err.AccessDenied
}
