package s3api

import (
	"encoding/json"
	"net/http"
	"strconv"

	"torpor/internal/access"
	"torpor/internal/objects"
	"torpor/s3api/internal/s3err"
)

func (s *server) getBucketPolicy(r *request) error {
	text := r.target.Documents[objects.PolicyDocument]
	if text == nil {
		return s3err.NoSuchBucketPolicy
	}
	r.reply.header.Set("Content-Type", "application/json")
	r.reply.header.Set("Content-Length", strconv.Itoa(len(text)))
	r.reply.begin(http.StatusOK)
	_, err := r.reply.Write(text)
	return err
}

func (s *server) putBucketPolicy(r *request) error {
	return r.reply.emptyUnless(http.StatusNoContent, r.session.SetPolicy(r.bucket, r.document))
}

func (s *server) getPolicyStatus(r *request) error {
	x := newXML("PolicyStatus")
	x.bool("IsPublic", r.target.Rules.Public())
	return r.reply.xml(http.StatusOK, x)
}

func (s *server) getPublicAccessBlock(r *request) error {
	if r.target.Documents[objects.BlockDocument] == nil {
		return s3err.NoSuchPublicAccessBlock
	}
	x := newXML("PublicAccessBlockConfiguration")
	x.bool("BlockPublicAcls", r.target.Rules.Block.BlockPublicAcls)
	x.bool("IgnorePublicAcls", r.target.Rules.Block.IgnorePublicAcls)
	x.bool("BlockPublicPolicy", r.target.Rules.Block.BlockPublicPolicy)
	x.bool("RestrictPublicBuckets", r.target.Rules.Block.RestrictPublicBuckets)
	return r.reply.xml(http.StatusOK, x)
}

func (s *server) putPublicAccessBlock(r *request) error {
	var document struct {
		XMLName struct{} `xml:"PublicAccessBlockConfiguration"`
		access.PublicAccessBlock
		Other otherElements `xml:",any"`
	}
	if err := r.decode(&document); err != nil {
		return err
	}
	if err := document.Other.refuse(); err != nil {
		return err
	}
	text, err := json.Marshal(document.PublicAccessBlock)
	if err != nil {
		return err
	}
	return r.setDocument(http.StatusOK, objects.BlockDocument, text)
}
