package s3api

import (
	"encoding/json"
	"net/http"
	"strconv"

	"torpor/internal/access"
	"torpor/internal/s3err"
)

func (s *server) getBucketPolicy(r *request) error {
	text := r.target.Documents[policyDocument]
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
	policy, err := access.ParsePolicy(r.bucket, r.document)
	if err != nil {
		return s3err.MalformedPolicy.With("The policy is refused: %v.", err)
	}
	return s.setRule(r, policyDocument, r.document, http.StatusNoContent, func(now *access.Bucket) error {
		if now.Block.BlockPublicPolicy && policy.Public() {
			return s3err.AccessDenied.With("The bucket's public access block forbids a public policy.")
		}
		return nil
	})
}

func (s *server) deleteBucketPolicy(r *request) error {
	return s.setRule(r, policyDocument, nil, http.StatusNoContent, nil)
}

func (s *server) getPolicyStatus(r *request) error {
	x := newXML("PolicyStatus")
	x.bool("IsPublic", r.rules.Public())
	return r.reply.xml(http.StatusOK, x)
}

func (s *server) getPublicAccessBlock(r *request) error {
	if r.target.Documents[blockDocument] == nil {
		return s3err.NoSuchPublicAccessBlock
	}
	x := newXML("PublicAccessBlockConfiguration")
	x.bool("BlockPublicAcls", r.rules.Block.BlockPublicAcls)
	x.bool("IgnorePublicAcls", r.rules.Block.IgnorePublicAcls)
	x.bool("BlockPublicPolicy", r.rules.Block.BlockPublicPolicy)
	x.bool("RestrictPublicBuckets", r.rules.Block.RestrictPublicBuckets)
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
	return s.setRule(r, blockDocument, text, http.StatusOK, nil)
}

func (s *server) deletePublicAccessBlock(r *request) error {
	return s.setRule(r, blockDocument, nil, http.StatusNoContent, nil)
}
