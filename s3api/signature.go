package s3api

import (
	"torpor/internal/s3err"
	"torpor/internal/sigv2"
	"torpor/internal/sigv4"
)

// SDKs look for the first two sentences.
var errSignatureV2 = s3err.InvalidRequest.With("The authorization mechanism you have provided is not supported. Please use AWS4-HMAC-SHA256. " +
	"To let old clients in, set signature_v2 = true under [s3] in the server's config.")

// verify checks a request's signature, of either version.
func (s *server) verify(r *request) (sigv4.Signature, error) {
	if !sigv2.Signs(r.raw.Header, r.query) {
		return s.verifier.Verify(r.raw, r.query, r.start)
	}
	if !s.allowsV2 {
		return sigv4.Signature{}, errSignatureV2
	}
	accessKey, err := s.verifierV2().Verify(r.raw, r.query, s.hosts.bucketIn(r.raw.Host), r.start)
	if err != nil {
		return sigv4.Signature{}, err
	}
	// These belong to the signature, not the operation. botocore repeats the two signed headers in a presigned URL.
	for _, name := range []string{"AWSAccessKeyId", "Expires", "Signature", "content-type", "content-md5"} {
		delete(r.query, name)
	}
	return sigv4.Vouched(accessKey, r.raw.Header), nil
}

func (s *server) verifierV2() sigv2.Verifier {
	return sigv2.Verifier{SecretOf: s.secretOf, IsSubresource: isSubresource}
}
