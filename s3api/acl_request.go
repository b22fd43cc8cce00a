package s3api

import (
	"net/http"
	"strings"

	"torpor/internal/access"
	"torpor/internal/objects"
	"torpor/s3api/internal/s3err"
)

// grantHeaders are what an operation that takes an ACL understands.
func grantHeaders() []string {
	return []string{"x-amz-acl", "x-amz-grant-read", "x-amz-grant-write", "x-amz-grant-read-acp", "x-amz-grant-write-acp", "x-amz-grant-full-control"}
}

func (s *server) headerACL(header http.Header) (w objects.ACLRequest, err error) {
	w.Canned = header.Get("X-Amz-Acl")
	if _, known := access.Canned(w.Canned, "", ""); !known && w.Canned != "" {
		return w, s3err.InvalidArgument.With("%.80q is not a canned ACL, such as private or public-read.", w.Canned)
	}
	for _, name := range grantHeaders()[1:] {
		grantees := strings.Join(header.Values(name), ",")
		if grantees == "" {
			continue
		}
		permission := access.Permission(strings.ToUpper(strings.ReplaceAll(strings.TrimPrefix(name, "x-amz-grant-"), "-", "_")))
		for grantee := range strings.SplitSeq(grantees, ",") {
			kind, value, _ := strings.Cut(grantee, "=")
			kind, value = strings.ToLower(strings.TrimSpace(kind)), strings.Trim(value, `" `)
			if err := s.addGrant(&w, kind, value, permission); err != nil {
				return w, err
			}
		}
	}
	if w.Canned != "" && w.Grants != nil {
		return w, s3err.InvalidRequest.With("Send x-amz-acl or x-amz-grant- headers, not both.")
	}
	return w, nil
}

// requestedACL reads the ACL of a request that does nothing but set one.
func (s *server) requestedACL(r *request) (objects.ACLRequest, error) {
	w, err := s.headerACL(r.header)
	switch {
	case err != nil:
		return w, err
	case w.Given() && len(r.document) > 0:
		return w, s3err.InvalidRequest.With("Send the ACL in headers or in the body, not both.")
	case w.Given():
		return w, nil
	case len(r.document) == 0:
		return w, s3err.MissingSecurityHeader
	}
	var document struct {
		XMLName           struct{} `xml:"AccessControlPolicy"`
		Owner             struct{ ID string }
		AccessControlList struct {
			Grant []struct {
				Grantee    struct{ ID, EmailAddress, URI string }
				Permission access.Permission
			}
			Other otherElements `xml:",any"`
		}
		Other otherElements `xml:",any"`
	}
	if r.decode(&document) != nil || len(document.Other)+len(document.AccessControlList.Other) > 0 {
		return w, s3err.MalformedACL
	}
	w.Owner, w.Grants = document.Owner.ID, access.ACL{}
	for _, g := range document.AccessControlList.Grant {
		kind, value := "id", g.Grantee.ID
		switch {
		case value != "":
		case g.Grantee.URI != "":
			kind, value = "uri", g.Grantee.URI
		default:
			kind, value = "emailaddress", g.Grantee.EmailAddress
		}
		if value == "" || !g.Permission.Valid() {
			return w, s3err.MalformedACL.With("Each grant needs a grantee, and one of READ, WRITE, READ_ACP, WRITE_ACP and FULL_CONTROL.")
		}
		if err := s.addGrant(&w, kind, value, g.Permission); err != nil {
			return w, err
		}
	}
	return w, nil
}

func (s *server) addGrant(w *objects.ACLRequest, kind, value string, permission access.Permission) (err error) {
	if len(w.Grants) == access.MaxGrants {
		return s3err.MalformedACL.With("An ACL holds at most %d grants.", access.MaxGrants)
	}
	grant := access.Grant{Permission: permission}
	switch kind {
	case "uri":
		if grant.Group = access.Group(value); !grant.Group.Valid() {
			err = s3err.InvalidArgument.With("%.80q is not a group, such as %s.", value, access.AllUsers)
		}
	case "id":
		grant.User = value
		err = s.checkUser(value, s3err.InvalidArgument.With(`No user has the ID %.80q. "torpor key list" shows the users.`, value))
	case "emailaddress":
		grant.User, _, _ = strings.Cut(value, "@")
		err = s.checkUser(grant.User, s3err.UnresolvableGrantByEmailAddress)
	default:
		err = s3err.InvalidArgument.With("A grantee is id=USER, emailAddress=USER@DOMAIN or uri=GROUP.")
	}
	w.Grants = append(w.Grants, grant)
	return err
}

func (s *server) checkUser(user string, refusal error) error {
	if known, err := s.objects.Keys.HasUser(user); err != nil || known {
		return err
	}
	return refusal
}
