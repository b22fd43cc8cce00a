// Package browse shows a pool's objects as files in folders, and changes them,
// with the root key's authority. Only Download, and a Restore that must encrypt,
// can wake a disk.
package browse

import (
	"errors"
	"fmt"
	"net/http"

	"torpor/internal/admin"
	"torpor/internal/store"
)

// A Browser is the console's web.Objects.
type Browser struct {
	Store *store.Store
	// S3 is the S3 port's handler, and S3URL its address on this machine.
	S3    http.Handler
	S3URL string
	// Listen is the S3 port's address as the config gives it.
	Listen string
	// AccessKey and SecretKey are the root key.
	AccessKey, SecretKey string
}

func ref(name admin.ObjectName) store.ObjectRef {
	return store.ObjectRef{Bucket: name.Bucket, Key: name.Key, VersionID: name.Version}
}

func refuse(code int, format string, args ...any) error {
	return &admin.Error{Code: code, Message: fmt.Sprintf(format, args...)}
}

// explain gives a status to the errors that a request can cause.
func explain(err error) error {
	for code, causes := range map[int][]error{
		http.StatusNotFound: {store.ErrNoSuchBucket, store.ErrNoSuchKey, store.ErrNoSuchVersion, store.ErrNoSuchUpload},
		http.StatusConflict: {store.ErrQuota, store.ErrLocked, store.ErrDeleteMarker, store.ErrCustomerKeyNeeded, store.ErrNoMasterKey},
		http.StatusBadRequest: {
			store.ErrInvalidBucketName, store.ErrInvalidKey, store.ErrKeyTooLong, store.ErrInvalidVersion, store.ErrMetadataTooLarge,
			store.ErrBodySize, store.ErrInvalidPartNumber, store.ErrNoParts, store.ErrInvalidPart, store.ErrPartTooSmall, store.ErrObjectSize,
		},
	} {
		for _, cause := range causes {
			if errors.Is(err, cause) {
				return refuse(code, "%v", err)
			}
		}
	}
	return err
}

func versioning(b store.Bucket) string {
	return [...]string{store.Unversioned: "off", store.VersioningEnabled: "enabled", store.VersioningSuspended: "suspended"}[b.Versioning]
}
