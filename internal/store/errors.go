package store

import "torpor/internal/fault"

// The errors that a caller's input can cause; test for them with errors.Is.
// Errors from a body, a callback or the journal pass through, perhaps wrapped.
var (
	ErrNoSuchBucket      = fault.NotFound.Errorf("the bucket does not exist")
	ErrBucketExists      = fault.Conflict.Errorf("the bucket already exists")
	ErrBucketNotEmpty    = fault.Conflict.Errorf("the bucket is not empty: delete its objects, versions and delete markers first")
	ErrInvalidBucketName = fault.Invalid.Errorf("a bucket name has 3 to 63 lower-case letters, digits, dots and hyphens, " +
		"has a letter or digit at each end and beside each dot, and is not an IP address")

	ErrNoSuchKey        = fault.NotFound.Errorf("the key does not exist")
	ErrInvalidKey       = fault.Invalid.Errorf("a key must be valid UTF-8, and not empty")
	ErrKeyTooLong       = fault.Invalid.Errorf("a key may have at most 1,024 bytes")
	ErrMetadataTooLarge = fault.Invalid.Errorf("an object may have at most 2 KiB of user metadata and 8 KiB of other headers")
	ErrInvalidRange     = fault.Invalid.Errorf("the range is not within the object")
	ErrTooFragmented    = fault.Invalid.Errorf("the object would be copied together from too many pieces: upload its bytes instead")

	ErrBucketState      = fault.Conflict.Errorf("the bucket's state does not allow this")
	ErrInvalidSettings  = fault.Invalid.Errorf("invalid bucket settings")
	ErrInvalidLifecycle = fault.Invalid.Errorf("invalid lifecycle")
	ErrQuota            = fault.Conflict.Errorf("the bucket's quota would be exceeded")
	ErrNoSuchPin        = fault.Conflict.Errorf("there is no pin with exactly that prefix")

	ErrNoTarget    = fault.Conflict.Errorf("the bucket is not replicated")
	ErrOtherTarget = fault.Conflict.Errorf("the bucket is replicated to another target")
	ErrStaleEntry  = fault.Conflict.Errorf("the key has changed since its outbox entry was read")

	ErrNoSuchVersion  = fault.NotFound.Errorf("the version does not exist")
	ErrInvalidVersion = fault.Invalid.Errorf("the version ID is not one that this server gives")
	ErrDeleteMarker   = fault.Conflict.Errorf("the version is a delete marker")
	ErrInvalidTag     = fault.Invalid.Errorf("invalid tag")

	ErrLocked           = fault.Conflict.Errorf("the version is protected by Object Lock")
	ErrNoObjectLock     = fault.Conflict.Errorf("the bucket does not have Object Lock enabled")
	ErrInvalidRetention = fault.Invalid.Errorf("invalid retention")
	ErrRetentionPeriod  = fault.Invalid.Errorf("a default retention has either days or years, above 0 and up to 100 years")
	ErrClockInDoubt     = fault.Unavailable.Errorf("the server's clock has jumped by over 30 days, and nobody could lift a lock that was counted from it: synchronise the clock")

	ErrCustomerKeyNeeded = fault.Conflict.Errorf("the object is encrypted with a customer's key: send that key")
	ErrCustomerKeyUnused = fault.Invalid.Errorf("the object is not encrypted with a customer's key: send none")
	ErrWrongCustomerKey  = fault.Invalid.Errorf("the customer's key is not the one that the object was encrypted with")
	ErrNoMasterKey       = fault.Conflict.Errorf(`the server lacks its master key, which SSE-S3 and the stored secrets need: run "torpor master-key load FILE"`)
	ErrWrongMasterKey    = fault.Conflict.Errorf("it was encrypted under another master key")

	ErrKeyExists        = fault.Conflict.Errorf("there is already a key with that name or access key")
	ErrNoSuchAccessKey  = fault.Conflict.Errorf("there is no such access key")
	ErrInvalidAccessKey = fault.Conflict.Errorf("invalid key")

	ErrBodySize  = fault.Invalid.Errorf("the body does not have its declared length")
	ErrBadDigest = fault.Invalid.Errorf("the body does not match its Content-MD5")
	// ErrBadChecksum is a completed object that differs from its declared checksum.
	ErrBadChecksum = fault.Invalid.Errorf("the object does not match its declared checksum")
	// ErrInvalidChecksum is a checksum of the wrong kind, or a missing one.
	ErrInvalidChecksum = fault.Invalid.Errorf("invalid checksum")

	ErrNoSuchUpload      = fault.NotFound.Errorf("the upload does not exist: it may have been completed or aborted")
	ErrInvalidPartNumber = fault.Invalid.Errorf("a part number must be from 1 to 10,000")
	ErrNoParts           = fault.Invalid.Errorf("an upload must be completed with at least one part")
	ErrInvalidPart       = fault.Invalid.Errorf("the part was not uploaded, or has another ETag or checksum")
	ErrInvalidPartOrder  = fault.Invalid.Errorf("parts must be listed in ascending order of their numbers")
	ErrPartTooSmall      = fault.Invalid.Errorf("every part but the last must have at least 5 MiB")
	ErrObjectSize        = fault.Invalid.Errorf("the parts do not add up to the object's declared size")
)
