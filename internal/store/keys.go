package store

import (
	"encoding/binary"
	"net/netip"
	"strings"
	"unicode/utf8"
)

// The first byte of each kind of catalogue key.
const (
	bucketKind = "B"
	usageKind  = "C"
	objectKind = "O"
	partKind   = "P"
	uploadKind = "U"
)

// An escaped key ends with keyEnd, which sorts below anything a key can go on with.
const (
	escapedNUL = "\x00\x01"
	keyEnd     = "\x00\x00"
)

// pastText is a byte that UTF-8 never holds. Appended to a prefix, it sorts
// above every key that has the prefix, and below all later ones.
const pastText = 0xff

func bucketKey(bucket string) []byte { return []byte(bucketKind + bucket) }

func usageKey(bucket string) []byte { return []byte(usageKind + bucket) }

func objectKey(bucket, key string) []byte { return []byte(objectKind + bucket + "\x00" + key) }

// uploadPrefix starts the catalogue keys of the uploads whose keys start with prefix.
func uploadPrefix(bucket, prefix string) []byte {
	return []byte(uploadKind + bucket + "\x00" + strings.ReplaceAll(prefix, "\x00", escapedNUL))
}

func uploadKey(bucket, key string, id uploadID) []byte {
	return append(append(uploadPrefix(bucket, key), keyEnd...), id[:]...)
}

func splitUploadKey(bucket string, k []byte) (key string, id uploadID) {
	idStart := len(k) - len(id)
	escaped := k[len(uploadKind)+len(bucket)+1 : idStart-len(keyEnd)]
	return strings.ReplaceAll(string(escaped), escapedNUL, "\x00"), uploadID(k[idStart:])
}

func partPrefix(id uploadID) []byte { return append([]byte(partKind), id[:]...) }

// partKey needs a number from 0 to MaxParts+1.
func partKey(id uploadID, number int) []byte {
	return binary.BigEndian.AppendUint16(partPrefix(id), uint16(number))
}

func partNumber(k []byte) int { return int(binary.BigEndian.Uint16(k[len(k)-2:])) }

func checkKey(key string) error {
	switch {
	case len(key) > MaxKeyLength:
		return ErrKeyTooLong
	case key == "" || !utf8.ValidString(key):
		return ErrInvalidKey
	}
	return nil
}

func validBucketName(name string) bool {
	if len(name) < 3 || len(name) > 63 {
		return false
	}
	for label := range strings.SplitSeq(name, ".") {
		if label == "" || label[0] == '-' || label[len(label)-1] == '-' {
			return false
		}
		for _, c := range []byte(label) {
			if (c < 'a' || c > 'z') && (c < '0' || c > '9') && c != '-' {
				return false
			}
		}
	}
	_, err := netip.ParseAddr(name)
	return err != nil
}
