package s3api

import (
	"errors"
	"net/http"
	"strings"

	"torpor/internal/access"
	"torpor/internal/fault"
	"torpor/internal/objects"
)

// admit has the session refuse a request before its body is read. By now r names its caller, operation, bucket,
// key and, for a copy, its source. The session decides again, in whatever the handler calls.
func (s *server) admit(r *request, action access.Action) (err error) {
	op := r.op
	asked := objects.Request{
		Action: action, Bucket: r.bucket, Key: r.key, VersionID: r.query.Get(versionParameter),
		Continues:     action == access.PutObject && op.route.subresource == "uploadId",
		Prepares:      op.route.subresource == "uploads" || op.route.subresource == "uploadId" && op.route.method == http.MethodPut,
		ExpectedOwner: r.header.Get("X-Amz-Expected-Bucket-Owner"),
	}
	if op.lists() {
		asked.Lists, asked.Key = true, r.query.Get("prefix")
	}
	if op.route.copies {
		asked.CopyOf = r.source.bucket + "/" + r.source.key
	}
	if op.creates {
		r.attributes, r.attributesErr = parseAttributes(r.header)
		if asked.Sets = r.attributes; op.route.copies && r.header.Get(tagsDirectiveHeader) != "REPLACE" {
			asked.Sets.Tags = nil // The session asks again, with the source's.
		}
	}
	switch r.target, err = r.session.Admit(asked); {
	case errors.Is(err, objects.ErrReplicationLoop):
		r.reply.header.Set(objects.ViaHeader, r.session.Via.String()) // The reply to a HEAD has no code to tell it by.
	case errors.Is(err, fault.Denied) && op.name == "HeadObject" && r.session.Key.Scope.IsOnTheWay(r.bucket, r.key):
		// rclone and s3fs ask whether each step of their path is a file, and give up at a refusal. The answer is the same if there is one.
		return objects.ErrNoSuchKey
	case err == nil && op.route.copies:
		_, err = r.session.Admit(objects.Request{
			Action: access.GetObject, Bucket: r.source.bucket, Key: r.source.key, VersionID: r.source.versionID,
			Source: true, ExpectedOwner: r.header.Get("X-Amz-Source-Expected-Bucket-Owner"),
		})
	}
	if err == nil && op.creates && action != "" {
		r.acl, err = s.headerACL(r.header)
	}
	return err
}

func (op *operation) lists() bool {
	return op.route.method == http.MethodGet && strings.HasPrefix(string(op.action), string(access.ListBucket))
}

func (r *request) bypassesGovernance() bool {
	return strings.EqualFold(r.header.Get("X-Amz-Bypass-Governance-Retention"), "true")
}
