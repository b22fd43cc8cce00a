package s3api

import (
	"cmp"
	"crypto/md5"
	"encoding/base64"
	"net/http"
	"slices"
	"strings"

	"torpor/internal/crypt"
	"torpor/internal/objects"
	"torpor/s3api/internal/s3err"
)

const (
	encryptionHeader     = "X-Amz-Server-Side-Encryption"
	customerPrefix       = "X-Amz-Server-Side-Encryption-Customer-"
	sourceCustomerPrefix = "X-Amz-Copy-Source-Server-Side-Encryption-Customer-"

	cipherName = "AES256"
	// customerBlocked, as a bucket's blockedDocument, refuses new objects under customers' keys.
	customerBlocked = "SSE-C"

	// These documents have no effect. They are kept so that the bucket's rule reads back as it was put.
	bucketKeyDocument = "encryption-bucket-key"
	blockedDocument   = "encryption-blocked"
	noneBlocked       = "NONE"
)

// checkCipher takes the name of a way for the server to encrypt with keys of its own.
func checkCipher(name string, refusal s3err.Error) error {
	switch {
	case name == cipherName:
		return nil
	case strings.HasPrefix(name, "aws:kms"):
		return lacks("KMS; ask for " + cipherName + " instead")
	}
	return refusal.With("The algorithm of server-side encryption must be %s.", cipherName)
}

// requestedEncryption returns Unencrypted if the request leaves the choice to the bucket.
func (r *request) requestedEncryption() (objects.Encryption, *crypt.CustomerKey, error) {
	key, err := r.customerKey(customerPrefix)
	switch name := r.header.Get(encryptionHeader); {
	case err != nil:
		return objects.Unencrypted, nil, err
	case key != nil && name != "":
		return objects.Unencrypted, nil, s3err.InvalidArgument.With("Send x-amz-server-side-encryption or a customer key, not both.")
	case key != nil:
		return objects.SSEC, key, nil
	case name != "":
		return objects.SSES3, nil, checkCipher(name, s3err.InvalidArgument)
	}
	return objects.Unencrypted, nil, nil
}

// customerKey reads the three headers whose names start with prefix. It returns nil if there are none.
func (r *request) customerKey(prefix string) (*crypt.CustomerKey, error) {
	if !hasFamily(r.header, prefix) {
		return nil, nil
	}
	algorithm, text, digest := r.header.Get(prefix+"Algorithm"), r.header.Get(prefix+"Key"), r.header.Get(prefix+"Key-Md5")
	if algorithm == "" && text == "" && digest == "" {
		return nil, nil
	}
	raw, err := base64.StdEncoding.DecodeString(text)
	sum := md5.Sum(raw)
	switch name := strings.ToLower(prefix); {
	case !r.secure:
		return nil, s3err.InvalidArgument.With("A customer key must not cross the network in the clear. Use HTTPS.")
	case algorithm == "" || text == "" || digest == "":
		return nil, s3err.InvalidArgument.With("Send all of %salgorithm, -key and -key-md5.", name)
	case algorithm != cipherName:
		return nil, s3err.InvalidEncryptionAlgorithm
	case err != nil || len(raw) != len(crypt.CustomerKey{}):
		return nil, s3err.InvalidArgument.With("%skey must be 32 bytes in base64.", name)
	case digest != base64.StdEncoding.EncodeToString(sum[:]):
		return nil, s3err.InvalidArgument.With("%skey-md5 is not the MD5 of the key, in base64.", name)
	}
	return new(crypt.CustomerKey(raw)), nil
}

// hasFamily reports whether any header starts with prefix, which is quicker than to spell out each name.
func hasFamily(header http.Header, prefix string) bool {
	for name := range header {
		if hasPrefixFold(name, prefix) {
			return true
		}
	}
	return false
}

// readRef is objectRef with the customer key that the version may need.
func (r *request) readRef() (ref objects.ObjectRef, err error) {
	if r.header.Get(encryptionHeader) != "" {
		return ref, s3err.InvalidArgument.With("x-amz-server-side-encryption is for writes. An object is decrypted without it.")
	}
	ref = r.objectRef()
	ref.CustomerKey, err = r.customerKey(customerPrefix)
	return ref, err
}

func (r *request) setEncryption(e objects.Encryption) {
	switch e {
	case objects.SSES3:
		r.reply.header.Set(encryptionHeader, cipherName)
	case objects.SSEC:
		r.reply.header.Set(customerPrefix+"Algorithm", cipherName)
		r.reply.setOptional(customerPrefix+"Key-Md5", r.header.Get(customerPrefix+"Key-Md5"))
	case objects.Unencrypted:
	}
}

func (s *server) getBucketEncryption(r *request) error {
	if !r.target.Encrypt {
		return s3err.EncryptionConfigurationNotFound
	}
	x := newXML("ServerSideEncryptionConfiguration")
	x.open("Rule")
	x.group("ApplyServerSideEncryptionByDefault", "SSEAlgorithm", cipherName)
	x.bool("BucketKeyEnabled", r.target.Documents[bucketKeyDocument] != nil)
	if blocked := r.target.Documents[blockedDocument]; blocked != nil {
		x.group("BlockedEncryptionTypes", "EncryptionType", string(blocked))
	}
	x.close("Rule")
	return r.reply.xml(http.StatusOK, x)
}

type encryptionRule struct {
	Default struct {
		SSEAlgorithm, KMSMasterKeyID string
		Other                        otherElements `xml:",any"`
	} `xml:"ApplyServerSideEncryptionByDefault"`
	BucketKeyEnabled bool          // has no effect without KMS, at Amazon too
	Blocked          []string      `xml:"BlockedEncryptionTypes>EncryptionType"`
	Other            otherElements `xml:",any"`
}

func (rule *encryptionRule) check() error {
	algorithm := rule.Default.SSEAlgorithm
	if algorithm == "" && rule.Blocked != nil {
		algorithm = cipherName // A rule may do nothing but block, and Amazon's default then holds.
	}
	err := cmp.Or(rule.Other.refuse(), rule.Default.Other.refuse(), checkCipher(algorithm, s3err.MalformedXML))
	if err == nil && rule.Blocked != nil && !slices.Equal(rule.Blocked, []string{noneBlocked}) && !slices.Equal(rule.Blocked, []string{customerBlocked}) {
		return s3err.MalformedXML.With("BlockedEncryptionTypes holds one EncryptionType: %s or %s.", noneBlocked, customerBlocked)
	}
	if err == nil && rule.Default.KMSMasterKeyID != "" {
		return s3err.InvalidArgument.With("%s takes no KMSMasterKeyID.", cipherName)
	}
	return err
}

func (s *server) putBucketEncryption(r *request) error {
	var configuration struct {
		XMLName struct{}         `xml:"ServerSideEncryptionConfiguration"`
		Rules   []encryptionRule `xml:"Rule"`
		Other   otherElements    `xml:",any"`
	}
	if err := r.decode(&configuration); err != nil {
		return err
	}
	if len(configuration.Rules) != 1 {
		return s3err.MalformedXML.With("The configuration must have one Rule.")
	}
	rule := &configuration.Rules[0]
	if err := cmp.Or(configuration.Other.refuse(), rule.check()); err != nil {
		return err
	}
	return r.changeSettings(http.StatusOK, func(b *objects.Settings) {
		b.Encrypt = true
		b.Documents[bucketKeyDocument] = documentIf(rule.BucketKeyEnabled, "true")
		b.Documents[blockedDocument] = documentIf(rule.Blocked != nil, cmp.Or(rule.Blocked...))
	})
}

func (s *server) deleteBucketEncryption(r *request) error {
	return r.changeSettings(http.StatusNoContent, func(b *objects.Settings) {
		b.Encrypt, b.Documents[bucketKeyDocument], b.Documents[blockedDocument] = false, nil, nil
	})
}
