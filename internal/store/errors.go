package store

import "errors"

// The errors that a caller's input can cause; test for them with errors.Is.
// Errors from a body, a callback or the journal pass through, perhaps wrapped.
var (
	ErrNoSuchBucket      = errors.New("the bucket does not exist")
	ErrBucketExists      = errors.New("the bucket already exists")
	ErrBucketNotEmpty    = errors.New("the bucket is not empty: delete its objects, versions and delete markers first")
	ErrInvalidBucketName = errors.New("a bucket name has 3 to 63 lower-case letters, digits, dots and hyphens, " +
		"has a letter or digit at each end and beside each dot, and is not an IP address")

	ErrNoSuchKey        = errors.New("the key does not exist")
	ErrInvalidKey       = errors.New("a key must be valid UTF-8, and not empty")
	ErrKeyTooLong       = errors.New("a key may have at most 1,024 bytes")
	ErrMetadataTooLarge = errors.New("an object may have at most 2 KiB of user metadata and 8 KiB of other headers")
	ErrInvalidRange     = errors.New("the range is not within the object")
	ErrTooFragmented    = errors.New("the object would be copied together from too many pieces: upload its bytes instead")

	ErrBucketState      = errors.New("the bucket's state does not allow this")
	ErrInvalidSettings  = errors.New("invalid bucket settings")
	ErrInvalidLifecycle = errors.New("invalid lifecycle")
	ErrQuota            = errors.New("the bucket's quota would be exceeded")
	ErrNoSuchPin        = errors.New("there is no pin with exactly that prefix")

	ErrNoTarget    = errors.New("the bucket is not replicated")
	ErrOtherTarget = errors.New("the bucket is replicated to another target")
	ErrStaleEntry  = errors.New("the key has changed since its outbox entry was read")

	ErrNoSuchVersion  = errors.New("the version does not exist")
	ErrInvalidVersion = errors.New("the version ID is not one that this server gives")
	ErrDeleteMarker   = errors.New("the version is a delete marker")
	ErrInvalidTag     = errors.New("invalid tag")

	ErrLocked           = errors.New("the version is protected by Object Lock")
	ErrNoObjectLock     = errors.New("the bucket does not have Object Lock enabled")
	ErrInvalidRetention = errors.New("invalid retention")
	ErrRetentionPeriod  = errors.New("a default retention has either days or years, above 0 and up to 100 years")
	ErrClockInDoubt     = errors.New("the server's clock has jumped by over 30 days, and nobody could lift a lock that was counted from it: synchronise the clock")

	ErrCustomerKeyNeeded = errors.New("the object is encrypted with a customer's key: send that key")
	ErrCustomerKeyUnused = errors.New("the object is not encrypted with a customer's key: send none")
	ErrWrongCustomerKey  = errors.New("the customer's key is not the one that the object was encrypted with")
	ErrNoMasterKey       = errors.New(`the server lacks its master key, which SSE-S3 and the stored secrets need: run "torpor master-key load FILE"`)
	ErrWrongMasterKey    = errors.New("it was encrypted under another master key")

	ErrKeyExists        = errors.New("there is already a key with that name or access key")
	ErrNoSuchAccessKey  = errors.New("there is no such access key")
	ErrInvalidAccessKey = errors.New("invalid key")

	ErrBodySize  = errors.New("the body does not have its declared length")
	ErrBadDigest = errors.New("the body does not match its Content-MD5")
	// ErrBadChecksum is a completed object that differs from its declared checksum.
	ErrBadChecksum = errors.New("the object does not match its declared checksum")
	// ErrInvalidChecksum is a checksum of the wrong kind, or a missing one.
	ErrInvalidChecksum = errors.New("invalid checksum")

	ErrNoSuchUpload      = errors.New("the upload does not exist: it may have been completed or aborted")
	ErrInvalidPartNumber = errors.New("a part number must be from 1 to 10,000")
	ErrNoParts           = errors.New("an upload must be completed with at least one part")
	ErrInvalidPart       = errors.New("the part was not uploaded, or has another ETag or checksum")
	ErrInvalidPartOrder  = errors.New("parts must be listed in ascending order of their numbers")
	ErrPartTooSmall      = errors.New("every part but the last must have at least 5 MiB")
	ErrObjectSize        = errors.New("the parts do not add up to the object's declared size")
)
