package objects

import (
	"torpor/internal/fault"
	"torpor/internal/store"
	"torpor/offload"
	"torpor/pool"
)

// The store's values, under names that a door may import. The store documents them.
type (
	Algorithm        = store.Algorithm
	Attributes       = store.Attributes
	Body             = store.Body
	Bucket           = store.Bucket
	Checksum         = store.Checksum
	CompletedPart    = store.CompletedPart
	Completion       = store.Completion
	CopyOptions      = store.CopyOptions
	DefaultRetention = store.DefaultRetention
	Deleted          = store.Deleted
	Deletion         = store.Deletion
	Encryption       = store.Encryption
	Guard            = store.Guard
	LegalHold        = store.LegalHold
	Listing          = store.Listing
	LockMode         = store.LockMode
	MarkerError      = store.MarkerError
	Metadata         = store.Metadata
	Object           = store.Object
	ObjectPart       = store.ObjectPart
	ObjectRef        = store.ObjectRef
	Part             = store.Part
	Query            = store.Query
	Range            = store.Range
	Retention        = store.Retention
	Rule             = store.Rule
	Settings         = store.Settings
	Tag              = store.Tag
	Upload           = store.Upload
	UploadOptions    = store.UploadOptions
	UploadRef        = store.UploadRef
	Version          = store.Version
	Versioning       = store.Versioning
	VersionPromise   = store.VersionPromise
	VersionListing   = store.VersionListing
	Whereabouts      = store.Whereabouts
	Via              = store.Via
	WriteOptions     = store.WriteOptions
)

// The store's limits, states and names of documents.
const (
	MaxKeyLength        = store.MaxKeyLength
	MaxPage             = store.MaxPage
	MaxParts            = store.MaxParts
	NullVersion         = store.NullVersion
	ViaHeader           = store.ViaHeader
	CRC64NVME           = store.CRC64NVME
	Governance          = store.Governance
	Compliance          = store.Compliance
	HoldOff             = store.HoldOff
	HoldOn              = store.HoldOn
	Unencrypted         = store.Unencrypted
	SSES3               = store.SSES3
	SSEC                = store.SSEC
	Unversioned         = store.Unversioned
	VersioningEnabled   = store.VersioningEnabled
	VersioningSuspended = store.VersioningSuspended
	ACLDocument         = store.ACLDocument
	BlockDocument       = store.BlockDocument
	CORSDocument        = store.CORSDocument
	OwnershipDocument   = store.OwnershipDocument
	PolicyDocument      = store.PolicyDocument
)

// The functions of the layers below that reach no data.
var (
	ParseAlgorithm = store.ParseAlgorithm
	ParseVia       = store.ParseVia
	Glance         = offload.Glance
)

// The errors for which a protocol may have a finer name than their kind.
var (
	ErrReplicationLoop = fault.Conflict.Errorf("the change has been through this bucket already")
	ErrACLsOff         = fault.Invalid.Errorf("the bucket's ownership controls turn ACLs off")
	ErrACLInUse        = fault.Invalid.Errorf("BucketOwnerEnforced needs a private bucket ACL")
	ErrMalformedPolicy = fault.Invalid.Errorf("The policy is refused")

	ErrUnreadable        = pool.ErrUnreadable
	ErrOvertaken         = store.ErrOvertaken
	ErrNoSuchKey         = store.ErrNoSuchKey
	ErrNoSuchVersion     = store.ErrNoSuchVersion
	ErrDeleteMarker      = store.ErrDeleteMarker
	ErrNoSuchBucket      = store.ErrNoSuchBucket
	ErrNoSuchUpload      = store.ErrNoSuchUpload
	ErrBucketExists      = store.ErrBucketExists
	ErrBucketNotEmpty    = store.ErrBucketNotEmpty
	ErrBodySize          = store.ErrBodySize
	ErrBadDigest         = store.ErrBadDigest
	ErrInvalidBucketName = store.ErrInvalidBucketName
	ErrInvalidKey        = store.ErrInvalidKey
	ErrKeyTooLong        = store.ErrKeyTooLong
	ErrMetadataTooLarge  = store.ErrMetadataTooLarge
	ErrInvalidRange      = store.ErrInvalidRange
	ErrTooFragmented     = store.ErrTooFragmented
	ErrBadChecksum       = store.ErrBadChecksum
	ErrInvalidChecksum   = store.ErrInvalidChecksum
	ErrNoParts           = store.ErrNoParts
	ErrInvalidPart       = store.ErrInvalidPart
	ErrInvalidPartOrder  = store.ErrInvalidPartOrder
	ErrPartTooSmall      = store.ErrPartTooSmall
	ErrObjectSize        = store.ErrObjectSize
	ErrLocked            = store.ErrLocked
	ErrNoObjectLock      = store.ErrNoObjectLock
	ErrRetentionPeriod   = store.ErrRetentionPeriod
	ErrClockInDoubt      = store.ErrClockInDoubt
	ErrBucketState       = store.ErrBucketState
	ErrInvalidTag        = store.ErrInvalidTag
	ErrQuota             = store.ErrQuota
	ErrCustomerKeyNeeded = store.ErrCustomerKeyNeeded
	ErrCustomerKeyUnused = store.ErrCustomerKeyUnused
	ErrNoMasterKey       = store.ErrNoMasterKey
	ErrWrongMasterKey    = store.ErrWrongMasterKey
)
