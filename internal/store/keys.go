package store

import (
	"encoding/binary"
	"net/netip"
	"strings"
	"unicode/utf8"
)

// The first byte of each kind of catalogue key.
const (
	channelsKind   = "A"
	bucketKind     = "B"
	usageKind      = "C"
	documentsKind  = "D"
	formerUserKind = "F"
	pinKind        = "H"
	rootKind       = "Jr"
	twinsKind      = "Jt"
	untidyKind     = "Ju"
	credentialKind = "K"
	linkKind       = "Li"
	linkedKind     = "Lk"
	nullKind       = "N"
	objectKind     = "O"
	partKind       = "P"
	backlogKind    = "Q"
	deathKind      = "Sd"
	freeingKind    = "Sf"
	heldKind       = "Sh"
	keptKind       = "Sk"
	snapshotKind   = "Sn"
	targetKind     = "T"
	uploadKind     = "U"
	versionKind    = "V"
	entryKind      = "W"
	ticketKind     = "X"
	userPrefix     = "Yu"
	userCountKey   = "Yn"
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

func documentsKey(bucket string) []byte { return []byte(documentsKind + bucket) }

func credentialKey(accessKey string) []byte { return []byte(credentialKind + accessKey) }

func formerUserKey(user string) []byte { return []byte(formerUserKind + user) }

func linkKey(id string) []byte { return []byte(linkKind + id) }

func linkedKey(bucket, key string) []byte { return []byte(linkedKind + bucket + "\x00" + key) }

func pinKey(bucket, prefix string) []byte { return []byte(pinKind + bucket + "\x00" + prefix) }

func rootKey(bucket string) []byte { return []byte(rootKind + bucket) }

// listedKey is objectKey, but takes the empty key for the bucket's root.
func listedKey(bucket, key string) []byte {
	if key == "" {
		return rootKey(bucket)
	}
	return objectKey(bucket, key)
}

func twinsKey(bucket string, twin uint64) []byte {
	return binary.BigEndian.AppendUint64([]byte(twinsKind+bucket+"\x00"), twin)
}

func untidyKey(bucket, key string) []byte { return []byte(untidyKind + bucket + "\x00" + key) }

func nullKey(bucket, key string) []byte { return []byte(nullKind + bucket + "\x00" + key) }

// versionPrefix starts the catalogue keys of the versions whose keys start with prefix.
func versionPrefix(bucket, prefix string) []byte {
	return []byte(versionKind + bucket + "\x00" + strings.ReplaceAll(prefix, "\x00", escapedNUL))
}

// versionSuffix sorts a key's newest version first.
func versionSuffix(sequence uint64) []byte {
	return binary.BigEndian.AppendUint64([]byte(keyEnd), ^sequence)
}

func versionKey(bucket, key string, sequence uint64) []byte {
	return append(versionPrefix(bucket, key), versionSuffix(sequence)...)
}

func splitVersionKey(bucket string, k []byte) (key string) {
	escaped := k[len(versionKind)+len(bucket)+1 : len(k)-len(keyEnd)-8]
	return strings.ReplaceAll(string(escaped), escapedNUL, "\x00")
}

// splitPlace reads the catalogue key of an object or of a version, but not of a kept record.
func splitPlace(k []byte) (bucket, key string) {
	bucket, key, _ = strings.Cut(string(k[1:]), "\x00")
	if string(k[:1]) == versionKind {
		key = splitVersionKey(bucket, k)
	}
	return bucket, key
}

// snapshotKey ignores the name's case, as Windows does.
func snapshotKey(bucket, name string) []byte {
	return []byte(snapshotKind + bucket + "\x00" + strings.ToLower(name))
}

// keptPrefix starts the catalogue keys of the kept records whose keys start with prefix.
func keptPrefix(bucket, prefix string) []byte {
	return []byte(keptKind + bucket + "\x00" + strings.ReplaceAll(prefix, "\x00", escapedNUL))
}

// keptKey sorts a key's oldest record first.
func keptKey(bucket, key string, died uint64) []byte {
	return binary.BigEndian.AppendUint64(append(keptPrefix(bucket, key), keyEnd...), died)
}

func splitKeptKey(bucket string, k []byte) (key string, died uint64) {
	escaped := k[len(keptKind)+len(bucket)+1 : len(k)-len(keyEnd)-8]
	return strings.ReplaceAll(string(escaped), escapedNUL, "\x00"), binary.BigEndian.Uint64(k[len(k)-8:])
}

func deathPrefix(bucket string) []byte { return []byte(deathKind + bucket + "\x00") }

// deathKey lists a kept record by its span, so that a removal finds it without a search.
func deathKey(bucket string, died, born uint64, key string) []byte {
	return append(binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(deathPrefix(bucket), died), born), key...)
}

func splitDeathKey(bucket string, k []byte) (died, born uint64, key string) {
	k = k[len(deathKind)+len(bucket)+1:]
	return binary.BigEndian.Uint64(k), binary.BigEndian.Uint64(k[8:]), string(k[16:])
}

func freeingPrefix(bucket string) []byte { return []byte(freeingKind + bucket + "\x00") }

func freeingKey(bucket string, number uint64) []byte {
	return binary.BigEndian.AppendUint64(freeingPrefix(bucket), number)
}

func heldKey(bucket string) []byte { return []byte(heldKind + bucket) }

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

func targetKey(bucket string) []byte { return []byte(targetKind + bucket) }

func backlogKey(bucket string) []byte { return []byte(backlogKind + bucket) }

func ticketKey(bucket, key string) []byte { return []byte(ticketKind + bucket + "\x00" + key) }

func entryPrefix(bucket string) []byte { return []byte(entryKind + bucket + "\x00") }

func queuePrefix(bucket string, q Queue) []byte { return append(entryPrefix(bucket), byte(q)) }

func entryKey(bucket string, q Queue, number uint64) []byte {
	return binary.BigEndian.AppendUint64(queuePrefix(bucket, q), number)
}

func splitEntryKey(k []byte) (q Queue, number uint64) {
	return Queue(k[len(k)-9]), binary.BigEndian.Uint64(k[len(k)-8:])
}

func checkKey(key string) error {
	switch {
	case len(key) > MaxKeyLength:
		return ErrKeyTooLong
	case key == "" || !utf8.ValidString(key):
		return ErrInvalidKey
	}
	return nil
}

// IsBucketName reports whether a bucket may have this name.
func IsBucketName(name string) bool {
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
	if strings.Count(name, ".") != 3 {
		return true
	}
	_, err := netip.ParseAddr(name)
	return err != nil
}
