// Package s3err is the one table of S3's error codes.
package s3err

import (
	"fmt"
	"net/http"
)

// Error is a refusal as a client sees it.
type Error struct {
	Code    string
	Status  int
	Message string
}

func (e Error) Error() string { return e.Code + ": " + e.Message }

// With returns e with a message that fits the occasion.
func (e Error) With(format string, args ...any) Error {
	e.Message = fmt.Sprintf(format, args...)
	return e
}

// Is matches by code, whatever the message.
func (e Error) Is(target error) bool {
	other, ok := target.(Error)
	return ok && other.Code == e.Code
}

// The codes and statuses are Amazon's, except InsufficientStorage and QuotaExceeded: Amazon never runs out.
var (
	AccessControlListNotSupported       = Error{"AccessControlListNotSupported", http.StatusBadRequest, "The bucket's ownership controls turn ACLs off. Leave the ACL out."}
	AccessDenied                        = Error{"AccessDenied", http.StatusForbidden, "Access Denied"}
	AccessForbidden                     = Error{"AccessForbidden", http.StatusForbidden, "No CORS rule of the bucket allows this origin, method and headers."}
	AuthorizationHeaderMalformed        = Error{"AuthorizationHeaderMalformed", http.StatusBadRequest, "The Authorization header is malformed."}
	AuthorizationQueryParametersError   = Error{"AuthorizationQueryParametersError", http.StatusBadRequest, "The presigned URL is malformed."}
	BadDigest                           = Error{"BadDigest", http.StatusBadRequest, "The body does not match its Content-MD5. Send it again."}
	BadRequest                          = Error{"BadRequest", http.StatusBadRequest, "The request is not valid."}
	BucketAlreadyExists                 = Error{"BucketAlreadyExists", http.StatusConflict, "Another user has a bucket of this name. Choose another."}
	BucketAlreadyOwnedByYou             = Error{"BucketAlreadyOwnedByYou", http.StatusConflict, "You already have a bucket of this name."}
	BucketNotEmpty                      = Error{"BucketNotEmpty", http.StatusConflict, "The bucket is not empty. Delete its contents first."}
	EncryptionConfigurationNotFound     = Error{"ServerSideEncryptionConfigurationNotFoundError", http.StatusNotFound, "The bucket does not encrypt by default."}
	EntityTooLarge                      = Error{"EntityTooLarge", http.StatusBadRequest, "One request carries at most 5 GiB. Use a multipart upload."}
	EntityTooSmall                      = Error{"EntityTooSmall", http.StatusBadRequest, "Every part but the last must hold at least 5 MiB."}
	IncompleteBody                      = Error{"IncompleteBody", http.StatusBadRequest, "The body does not have the length that the request declared."}
	InsufficientStorage                 = Error{"InsufficientStorage", http.StatusInsufficientStorage, "The disks are full. Delete objects or add a disk."}
	InternalError                       = Error{"InternalError", http.StatusInternalServerError, "The server failed. Its log gives the cause under this request ID."}
	InvalidAccessKeyID                  = Error{"InvalidAccessKeyId", http.StatusForbidden, "This server does not know the access key."}
	InvalidArgument                     = Error{"InvalidArgument", http.StatusBadRequest, "An argument is not valid."}
	InvalidBucketACLWithObjectOwnership = Error{"InvalidBucketAclWithObjectOwnership", http.StatusBadRequest, "BucketOwnerEnforced needs a private bucket ACL."}
	InvalidBucketName                   = Error{"InvalidBucketName", http.StatusBadRequest, "A bucket's name is 3 to 63 lower-case letters, digits, dots and hyphens, with a letter or digit at each end."}
	InvalidBucketState                  = Error{"InvalidBucketState", http.StatusConflict, "The bucket's settings do not allow this."}
	InvalidDigest                       = Error{"InvalidDigest", http.StatusBadRequest, "Content-MD5 must be 16 bytes in base64."}
	InvalidEncryptionAlgorithm          = Error{"InvalidEncryptionAlgorithmError", http.StatusBadRequest, "The algorithm of a customer key must be AES256."}
	InvalidLocationConstraint           = Error{"InvalidLocationConstraint", http.StatusBadRequest, "A region's name is at most 64 ASCII characters, without spaces, slashes or commas."}
	InvalidPart                         = Error{"InvalidPart", http.StatusBadRequest, "A listed part was not uploaded, or has another ETag or checksum."}
	InvalidPartNumber                   = Error{"InvalidPartNumber", http.StatusRequestedRangeNotSatisfiable, "The object has no part of this number."}
	InvalidPartOrder                    = Error{"InvalidPartOrder", http.StatusBadRequest, "List the parts in ascending order of their numbers."}
	InvalidPolicyDocument               = Error{"InvalidPolicyDocument", http.StatusBadRequest, "The form's policy is not valid."}
	InvalidRange                        = Error{"InvalidRange", http.StatusRequestedRangeNotSatisfiable, "The range lies outside the object."}
	InvalidRequest                      = Error{"InvalidRequest", http.StatusBadRequest, "The request is not valid."}
	InvalidRetentionPeriod              = Error{"InvalidRetentionPeriod", http.StatusBadRequest, "A default retention lasts from a day to 100 years."}
	InvalidTag                          = Error{"InvalidTag", http.StatusBadRequest, "A tag's key has 1 to 128 characters and its value up to 256: letters, digits, spaces and + - = . _ : / @"}
	InvalidToken                        = Error{"InvalidToken", http.StatusBadRequest, "This server issues no session tokens. Unset AWS_SESSION_TOKEN."}
	InvalidURI                          = Error{"InvalidURI", http.StatusBadRequest, "The URI is not percent-encoded UTF-8."}
	KeyTooLong                          = Error{"KeyTooLongError", http.StatusBadRequest, "A key holds at most 1,024 bytes."}
	MalformedACL                        = Error{"MalformedACLError", http.StatusBadRequest, "The body is not a valid AccessControlPolicy."}
	MalformedPolicy                     = Error{"MalformedPolicy", http.StatusBadRequest, "The policy is not valid."}
	MalformedPOSTRequest                = Error{"MalformedPOSTRequest", http.StatusBadRequest, "The body is not well-formed multipart/form-data."}
	MalformedTrailer                    = Error{"MalformedTrailerError", http.StatusBadRequest, "The body's trailer is not the one that x-amz-trailer declared."}
	MalformedXML                        = Error{"MalformedXML", http.StatusBadRequest, "The body is not the XML document that this operation takes."}
	MaxMessageLengthExceeded            = Error{"MaxMessageLengthExceeded", http.StatusBadRequest, "The body is too long for this operation."}
	MaxPostPreDataLengthExceeded        = Error{"MaxPostPreDataLengthExceededError", http.StatusBadRequest, "The fields before a form's file hold at most 20 KiB."}
	MetadataTooLarge                    = Error{"MetadataTooLarge", http.StatusBadRequest, "User metadata holds at most 2 KiB of names and values."}
	MethodNotAllowed                    = Error{"MethodNotAllowed", http.StatusMethodNotAllowed, "This resource does not take this method."}
	MissingContentLength                = Error{"MissingContentLength", http.StatusLengthRequired, "Send a Content-Length header."}
	MissingSecurityHeader               = Error{"MissingSecurityHeader", http.StatusBadRequest, "Give the ACL in x-amz-acl, in x-amz-grant- headers or in the body."}
	NoSuchBucket                        = Error{"NoSuchBucket", http.StatusNotFound, "The specified bucket does not exist."}
	NoSuchBucketPolicy                  = Error{"NoSuchBucketPolicy", http.StatusNotFound, "The bucket has no policy."}
	NoSuchCORSConfiguration             = Error{"NoSuchCORSConfiguration", http.StatusNotFound, "The bucket has no CORS rules."}
	NoSuchKey                           = Error{"NoSuchKey", http.StatusNotFound, "The specified key does not exist."}
	NoSuchLifecycleConfiguration        = Error{"NoSuchLifecycleConfiguration", http.StatusNotFound, "The bucket has no lifecycle rules."}
	NoSuchObjectLockConfiguration       = Error{"NoSuchObjectLockConfiguration", http.StatusNotFound, "This lock has not been set on the version."}
	NoSuchPublicAccessBlock             = Error{"NoSuchPublicAccessBlockConfiguration", http.StatusNotFound, "The bucket has no public access block."}
	NoSuchTagSet                        = Error{"NoSuchTagSet", http.StatusNotFound, "The bucket has no tags."}
	NoSuchUpload                        = Error{"NoSuchUpload", http.StatusNotFound, "The upload does not exist. It may have been completed or aborted."}
	NoSuchVersion                       = Error{"NoSuchVersion", http.StatusNotFound, "The specified version does not exist."}
	NoSuchWebsiteConfiguration          = Error{"NoSuchWebsiteConfiguration", http.StatusNotFound, "The bucket has no website configuration."}
	NotImplemented                      = Error{"NotImplemented", http.StatusNotImplemented, "This server does not have this feature."}
	ObjectLockConfigurationNotFound     = Error{"ObjectLockConfigurationNotFoundError", http.StatusNotFound, "The bucket does not have Object Lock."}
	OwnershipControlsNotFound           = Error{"OwnershipControlsNotFoundError", http.StatusNotFound, "The bucket has no ownership controls."}
	OperationAborted                    = Error{"OperationAborted", http.StatusConflict, "Another request got in the way. Send this one again."}
	PreconditionFailed                  = Error{"PreconditionFailed", http.StatusPreconditionFailed, "A condition of the request does not hold."}
	QuotaExceeded                       = Error{"QuotaExceeded", http.StatusForbidden, "The bucket's quota is used up. Delete objects or raise it."}
	ReplicationConfigurationNotFound    = Error{"ReplicationConfigurationNotFoundError", http.StatusNotFound, "The bucket has no replication configuration."}
	ReplicationLoop                     = Error{"ReplicationLoop", http.StatusConflict, "The change was replicated from this very bucket."}
	RequestTimeout                      = Error{"RequestTimeout", http.StatusBadRequest, "The request stopped arriving, or came too slowly. Send it again."}
	RequestTimeTooSkewed                = Error{"RequestTimeTooSkewed", http.StatusForbidden, "The client's clock and the server's differ by more than 15 minutes."}
	ServiceUnavailable                  = Error{"ServiceUnavailable", http.StatusServiceUnavailable, `The server cannot take writes now. Run "torpor status" for the cause.`}
	SignatureDoesNotMatch               = Error{"SignatureDoesNotMatch", http.StatusForbidden, "The signature does not match the request. Check the secret key."}
	SlowDown                            = Error{"SlowDown", http.StatusServiceUnavailable, "The server is busy. Try again, with fewer requests at once."}
	UnresolvableGrantByEmailAddress     = Error{"UnresolvableGrantByEmailAddress", http.StatusBadRequest, "No user has the name before the @ of this address."}
	XAmzContentSHA256Mismatch           = Error{"XAmzContentSHA256Mismatch", http.StatusBadRequest, "The body does not match x-amz-content-sha256. Send it again."}
)
