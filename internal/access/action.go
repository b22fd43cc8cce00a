package access

// Action is IAM's name for what a request does, such as "s3:GetObject".
type Action string

// The actions that a decision or its caller singles out.
const (
	ListAllMyBuckets    Action = "s3:ListAllMyBuckets"
	CreateBucket        Action = "s3:CreateBucket"
	DeleteBucket        Action = "s3:DeleteBucket"
	ListBucket          Action = "s3:ListBucket"
	ListVersions        Action = "s3:ListBucketVersions"
	ListUploads         Action = "s3:ListBucketMultipartUploads"
	PutBucketACL        Action = "s3:PutBucketAcl"
	GetObject           Action = "s3:GetObject"
	GetObjectAttributes Action = "s3:GetObjectAttributes"
	GetObjectTagging    Action = "s3:GetObjectTagging"
	GetObjectRetention  Action = "s3:GetObjectRetention"
	GetObjectLegalHold  Action = "s3:GetObjectLegalHold"
	PutObject           Action = "s3:PutObject"
	PutObjectACL        Action = "s3:PutObjectAcl"
	PutObjectTagging    Action = "s3:PutObjectTagging"
	DeleteObjectTagging Action = "s3:DeleteObjectTagging"
	PutObjectRetention  Action = "s3:PutObjectRetention"
	PutObjectLegalHold  Action = "s3:PutObjectLegalHold"
	DeleteObject        Action = "s3:DeleteObject"
	BypassGovernance    Action = "s3:BypassGovernanceRetention"
	AbortUpload         Action = "s3:AbortMultipartUpload"
	ListParts           Action = "s3:ListMultipartUploadParts"
)

// effect is the worst that an action can do, which is what a key's scope looks at.
type effect int

const (
	reads   effect = iota
	adds           // leaves all that is stored as it is, or better protected
	deletes        // an object or a version
	edits          // a tag can bring an object under a lifecycle rule, and a hold can be lifted
	governs        // changes settings or who gets in
)

// subject is what an action is done to.
type subject int

const (
	onService subject = iota // no bucket's policy has a say
	onBucket
	onKey    // a name, whatever it holds
	onObject // an existing version, whose owner, ACL and tags count
)

type traits struct {
	effect effect
	on     subject
	// acl is the grant that permits the action: on the object for onObject, and else on the bucket.
	acl Permission
	// versioned is what the action is called when the request names a version.
	versioned Action
	// rescue marks what no policy can deny to the owner, who could otherwise never mend it.
	rescue bool
}

// actions is never written to. It also has a few actions that no operation serves, since
// policies commonly name them, and both allowing and denying those is honoured by refusing them.
var actions = map[Action]traits{
	ListAllMyBuckets: {effect: reads, on: onService},
	CreateBucket:     {effect: adds, on: onService},

	ListBucket:                 {effect: reads, on: onBucket, acl: Read},
	ListVersions:               {effect: reads, on: onBucket, acl: Read},
	ListUploads:                {effect: reads, on: onBucket, acl: Read},
	"s3:GetBucketLocation":     {effect: reads, on: onBucket},
	"s3:GetBucketPolicyStatus": {effect: reads, on: onBucket},
	DeleteBucket:               {effect: governs, on: onBucket},

	"s3:GetBucketAcl":       {effect: reads, on: onBucket, acl: ReadACP},
	PutBucketACL:            {effect: governs, on: onBucket, acl: WriteACP},
	"s3:GetBucketPolicy":    {effect: reads, on: onBucket, rescue: true},
	"s3:PutBucketPolicy":    {effect: governs, on: onBucket, rescue: true},
	"s3:DeleteBucketPolicy": {effect: governs, on: onBucket, rescue: true},

	"s3:GetAccelerateConfiguration":       {effect: reads, on: onBucket},
	"s3:GetBucketCORS":                    {effect: reads, on: onBucket},
	"s3:GetBucketLogging":                 {effect: reads, on: onBucket},
	"s3:GetBucketNotification":            {effect: reads, on: onBucket},
	"s3:GetBucketObjectLockConfiguration": {effect: reads, on: onBucket},
	"s3:GetBucketOwnershipControls":       {effect: reads, on: onBucket},
	"s3:GetBucketPublicAccessBlock":       {effect: reads, on: onBucket},
	"s3:GetBucketRequestPayment":          {effect: reads, on: onBucket},
	"s3:GetBucketTagging":                 {effect: reads, on: onBucket},
	"s3:GetBucketVersioning":              {effect: reads, on: onBucket},
	"s3:GetBucketWebsite":                 {effect: reads, on: onBucket},
	"s3:GetEncryptionConfiguration":       {effect: reads, on: onBucket},
	"s3:GetLifecycleConfiguration":        {effect: reads, on: onBucket},
	"s3:GetReplicationConfiguration":      {effect: reads, on: onBucket},

	"s3:PutAccelerateConfiguration":       {effect: governs, on: onBucket},
	"s3:PutBucketCORS":                    {effect: governs, on: onBucket},
	"s3:PutBucketLogging":                 {effect: governs, on: onBucket},
	"s3:PutBucketNotification":            {effect: governs, on: onBucket},
	"s3:PutBucketObjectLockConfiguration": {effect: governs, on: onBucket},
	"s3:PutBucketOwnershipControls":       {effect: governs, on: onBucket},
	"s3:PutBucketPublicAccessBlock":       {effect: governs, on: onBucket},
	"s3:PutBucketRequestPayment":          {effect: governs, on: onBucket},
	"s3:PutBucketTagging":                 {effect: governs, on: onBucket},
	"s3:PutBucketVersioning":              {effect: governs, on: onBucket},
	"s3:PutBucketWebsite":                 {effect: governs, on: onBucket},
	"s3:DeleteBucketWebsite":              {effect: governs, on: onBucket},
	"s3:PutEncryptionConfiguration":       {effect: governs, on: onBucket},
	"s3:PutLifecycleConfiguration":        {effect: governs, on: onBucket},
	"s3:PutReplicationConfiguration":      {effect: governs, on: onBucket},

	PutObject:                {effect: adds, on: onKey, acl: Write},
	AbortUpload:              {effect: adds, on: onKey},
	ListParts:                {effect: reads, on: onKey},
	DeleteObject:             {effect: deletes, on: onKey, acl: Write, versioned: "s3:DeleteObjectVersion"},
	"s3:DeleteObjectVersion": {effect: deletes, on: onKey},
	BypassGovernance:         {effect: governs, on: onKey},
	"s3:RestoreObject":       {effect: adds, on: onKey},

	GetObject:                       {effect: reads, on: onObject, acl: Read, versioned: "s3:GetObjectVersion"},
	"s3:GetObjectVersion":           {effect: reads, on: onObject, acl: Read},
	GetObjectAttributes:             {effect: reads, on: onObject, acl: Read, versioned: "s3:GetObjectVersionAttributes"},
	"s3:GetObjectVersionAttributes": {effect: reads, on: onObject, acl: Read},
	"s3:GetObjectAcl":               {effect: reads, on: onObject, acl: ReadACP, versioned: "s3:GetObjectVersionAcl"},
	"s3:GetObjectVersionAcl":        {effect: reads, on: onObject, acl: ReadACP},
	PutObjectACL:                    {effect: governs, on: onObject, acl: WriteACP, versioned: "s3:PutObjectVersionAcl"},
	"s3:PutObjectVersionAcl":        {effect: governs, on: onObject, acl: WriteACP},
	GetObjectTagging:                {effect: reads, on: onObject, versioned: "s3:GetObjectVersionTagging"},
	"s3:GetObjectVersionTagging":    {effect: reads, on: onObject},
	PutObjectTagging:                {effect: edits, on: onObject, versioned: "s3:PutObjectVersionTagging"},
	"s3:PutObjectVersionTagging":    {effect: edits, on: onObject},
	DeleteObjectTagging:             {effect: edits, on: onObject, versioned: "s3:DeleteObjectVersionTagging"},
	"s3:DeleteObjectVersionTagging": {effect: edits, on: onObject},
	GetObjectRetention:              {effect: reads, on: onObject},
	PutObjectRetention:              {effect: adds, on: onObject}, // shortening it takes BypassGovernance too
	GetObjectLegalHold:              {effect: reads, on: onObject},
	PutObjectLegalHold:              {effect: edits, on: onObject},
}

// OnObject reports whether the decision on a may depend on an existing object.
func (a Action) OnObject() bool { return actions[a].on == onObject }
