package access

// Bucket is all that a decision knows of a bucket.
type Bucket struct {
	Name, Owner string
	Policy      *Policy // nil if there is none
	ACL         ACL
	Block       PublicAccessBlock
	Ownership   Ownership
	Share       *Share // nil if it is not shared
}

// Object is all that a decision knows of a version.
type Object struct {
	Owner string // "" is the bucket's
	ACL   ACL
	Tags  map[string]string
}

// PublicAccessBlock has Amazon's four switches.
type PublicAccessBlock struct {
	BlockPublicAcls, IgnorePublicAcls, BlockPublicPolicy, RestrictPublicBuckets bool
}

// Ownership says who owns a new object. The zero Ownership behaves as ObjectWriter.
type Ownership string

// BucketOwnerEnforced also turns ACLs off.
const (
	ObjectWriter         Ownership = "ObjectWriter"
	BucketOwnerPreferred Ownership = "BucketOwnerPreferred"
	BucketOwnerEnforced  Ownership = "BucketOwnerEnforced"
)

// Valid reports whether o is one of the three settings.
func (o Ownership) Valid() bool {
	return o == ObjectWriter || o == BucketOwnerPreferred || o == BucketOwnerEnforced
}

// OwnerOf returns who owns an object that was stored with this owner.
func (b *Bucket) OwnerOf(stored string) string {
	if stored == "" || b.Ownership == BucketOwnerEnforced {
		return b.Owner
	}
	return stored
}

// Public reports whether the bucket's policy or ACL lets strangers in.
func (b *Bucket) Public() bool {
	return b.Policy.Public() || b.ACL.Public() && !b.Block.IgnorePublicAcls
}
