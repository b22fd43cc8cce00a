package s3api

import (
	"net/http"

	"torpor/internal/access"
	"torpor/internal/objects"
	"torpor/s3api/internal/s3err"
)

const ownershipChoices = "BucketOwnerEnforced, BucketOwnerPreferred or ObjectWriter"

func (s *server) getOwnershipControls(r *request) error {
	if r.target.Rules.Ownership == "" {
		return s3err.OwnershipControlsNotFound
	}
	x := newXML("OwnershipControls")
	x.group("Rule", "ObjectOwnership", string(r.target.Rules.Ownership))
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
	return r.setDocument(http.StatusOK, objects.OwnershipDocument, []byte(document.Rules[0]))
}
