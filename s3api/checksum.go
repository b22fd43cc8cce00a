package s3api

import (
	"encoding/base64"
	"net/http"
	"strconv"
	"strings"

	"torpor/internal/objects"
	"torpor/s3api/internal/s3err"
)

const (
	checksumPrefix  = "X-Amz-Checksum-"
	algorithmHeader = "X-Amz-Checksum-Algorithm"
	typeHeader      = "X-Amz-Checksum-Type"

	composite  = "COMPOSITE"
	fullObject = "FULL_OBJECT"
)

var errTwoChecksums = s3err.InvalidRequest.With("Send one checksum, not several.")

// parseAlgorithm returns 0 for an empty name.
func parseAlgorithm(name string) (objects.Algorithm, error) {
	algorithm, ok := objects.ParseAlgorithm(name)
	if !ok && name != "" {
		return 0, lacks("the checksum algorithm " + name)
	}
	return algorithm, nil
}

func parseChecksum(algorithm objects.Algorithm, text string) (objects.Checksum, error) {
	value, err := base64.StdEncoding.DecodeString(text)
	if size := algorithm.New().Size(); err != nil || len(value) != size {
		return objects.Checksum{}, s3err.BadDigest.With("A %v must be %d bytes in base64.", algorithm, size)
	}
	return objects.Checksum{Algorithm: algorithm, Value: value}, nil
}

// checksumHeader finds the one x-amz-checksum- header that holds a value. The algorithm is 0 if there is none.
func checksumHeader(header http.Header) (algorithm objects.Algorithm, text string, err error) {
	for name, values := range header {
		name, ok := strings.CutPrefix(name, checksumPrefix)
		if !ok {
			continue
		}
		if found, ok := objects.ParseAlgorithm(name); ok {
			if algorithm != 0 || len(values) != 1 {
				return 0, "", errTwoChecksums
			}
			algorithm, text = found, values[0]
		}
	}
	return algorithm, text, nil
}

// isComposite reads x-amz-checksum-type, whose default depends on the algorithm.
func isComposite(header http.Header, algorithm objects.Algorithm) (bool, error) {
	switch strings.ToUpper(header.Get(typeHeader)) {
	case "":
		return algorithm != objects.CRC64NVME, nil
	case composite:
		return true, nil
	case fullObject:
		return false, nil
	}
	return false, s3err.InvalidRequest.With("x-amz-checksum-type must be %s or %s.", composite, fullObject)
}

func checksumType(isComposite bool) string {
	if isComposite {
		return composite
	}
	return fullObject
}

// formatChecksum ends a composite checksum with the number of its parts, which tells SDKs not to compare it with the bytes.
func formatChecksum(c objects.Checksum, parts int) string {
	text := base64.StdEncoding.EncodeToString(c.Value)
	if c.Composite {
		text += "-" + strconv.Itoa(parts)
	}
	return text
}

func (r *reply) setPartChecksum(c objects.Checksum) {
	if len(c.Value) > 0 {
		r.header.Set(checksumPrefix+c.Algorithm.String(), formatChecksum(c, 0))
	}
}

func (r *reply) setObjectChecksum(o *objects.Object) {
	if c := o.Checksum; len(c.Value) > 0 {
		r.header.Set(checksumPrefix+c.Algorithm.String(), formatChecksum(c, len(o.Parts)))
		r.header.Set(typeHeader, checksumType(c.Composite))
	}
}

func (x *xmlWriter) partChecksum(c objects.Checksum) {
	if len(c.Value) > 0 {
		x.text("Checksum"+c.Algorithm.String(), formatChecksum(c, 0))
	}
}

func (x *xmlWriter) objectChecksum(o *objects.Object) {
	if c := o.Checksum; len(c.Value) > 0 {
		x.text("Checksum"+c.Algorithm.String(), formatChecksum(c, len(o.Parts)))
		x.text("ChecksumType", checksumType(c.Composite))
	}
}

func (x *xmlWriter) checksumKind(algorithm objects.Algorithm, isComposite bool) {
	if algorithm != 0 {
		x.text("ChecksumAlgorithm", algorithm.String())
		x.text("ChecksumType", checksumType(isComposite))
	}
}
