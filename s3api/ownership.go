package s3api

import (
	"net/http"

	"torpor/internal/access"
	"torpor/internal/s3err"
)

const ownershipChoices = "BucketOwnerEnforced, BucketOwnerPreferred or ObjectWriter"

func (s *server) getOwnershipControls(r *request) error {
	if r.rules.Ownership == "" {
		return s3err.OwnershipControlsNotFound
	}
	x := newXML("OwnershipControls")
	x.open("Rule")
	x.text("ObjectOwnership", string(r.rules.Ownership))
	x.close("Rule")
	return r.reply.xml(http.StatusOK, x)
}

func (s *server) putOwnershipControls(r *request) error {
	var document struct {
		XMLName struct{}           `xml:"OwnershipControls"`
		Rules   []access.Ownership `xml:"Rule>ObjectOwnership"`
	}
	if err := r.decode(&document); err != nil {
		return err
	}
	if len(document.Rules) != 1 || !document.Rules[0].Valid() {
		return s3err.MalformedXML.With("Give one rule, whose ObjectOwnership is %s.", ownershipChoices)
	}
	return s.setRule(r, ownershipDocument, []byte(document.Rules[0]), http.StatusOK, checkOwnership)
}

// checkOwnership refuses to turn ACLs off under someone who relies on the bucket's.
func checkOwnership(rules *access.Bucket) error {
	if rules.Ownership == access.BucketOwnerEnforced && !rules.ACL.OnlyFor(rules.Owner) {
		return s3err.InvalidBucketACLWithObjectOwnership
	}
	return nil
}

func (s *server) deleteOwnershipControls(r *request) error {
	return s.setRule(r, ownershipDocument, nil, http.StatusNoContent, nil)
}
