package s3api

import (
	"encoding/base64"
	"encoding/json"
	"maps"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"torpor/s3api/internal/s3err"
	"torpor/s3api/internal/s3time"
	"torpor/s3api/internal/sigv4"
)

// formPolicy is what the signer of a form allows it to hold.
type formPolicy struct {
	expires          time.Time
	conditions       []fieldCondition
	minSize, maxSize int64
}

type fieldCondition struct {
	field, value string
	isPrefix     bool
}

// Amazon's dialect of JSON, which its own examples use, has two more escapes and allows a trailing comma.
var (
	formEscapes   = strings.NewReplacer(`\\`, `\\`, `\$`, `$`, `\v`, `\u000b`)
	trailingComma = regexp.MustCompile(`("(?:[^"\\]|\\.)*")|,(\s*[\]}])`)
)

func parseFormPolicy(encoded string) (*formPolicy, error) {
	invalid := s3err.InvalidPolicyDocument.With
	text, err := base64.StdEncoding.DecodeString(encoded)
	if err != nil {
		return nil, invalid("The policy is not in base64.")
	}
	decoder := json.NewDecoder(strings.NewReader(trailingComma.ReplaceAllString(formEscapes.Replace(string(text)), "$1$2")))
	decoder.UseNumber()
	// A map, because a struct would match its fields in any case.
	var document map[string]any
	if err := decoder.Decode(&document); err != nil || decoder.More() {
		return nil, invalid("The policy is not one JSON object.")
	}
	expiration, _ := document["expiration"].(string)
	conditions, ok := document["conditions"].([]any)
	if !ok || len(document) != 2 {
		return nil, invalid(`A policy holds an "expiration" and a list of "conditions", and nothing else.`)
	}
	p := &formPolicy{maxSize: maxContent}
	if p.expires, ok = s3time.Parse(expiration); !ok {
		return nil, invalid(`A policy needs an "expiration" such as 2030-01-01T12:00:00Z.`)
	}
	for i, condition := range conditions {
		if !p.add(condition) {
			return nil, invalid(`Condition %d must be {"FIELD": "VALUE"}, ["eq" or "starts-with", "$FIELD", "VALUE"] or ["content-length-range", MIN, MAX].`, i+1)
		}
	}
	return p, nil
}

func (p *formPolicy) add(condition any) bool {
	if exact, ok := condition.(map[string]any); ok && len(exact) == 1 {
		for field, value := range exact {
			condition = []any{"eq", "$" + field, value}
		}
	}
	list, _ := condition.([]any)
	if len(list) != 3 {
		return false
	}
	var words [3]string
	for i, item := range list {
		switch item := item.(type) {
		case string:
			words[i] = item
		case json.Number:
			words[i] = item.String()
		default:
			return false
		}
	}
	switch operator := strings.ToLower(words[0]); operator {
	case "eq", "starts-with":
		field, ok := strings.CutPrefix(strings.ToLower(words[1]), "$")
		p.conditions = append(p.conditions, fieldCondition{field, words[2], operator == "starts-with"})
		return ok
	case "content-length-range":
		low, lowErr := strconv.ParseUint(words[1], 10, 63)
		high, highErr := strconv.ParseUint(words[2], 10, 63)
		p.minSize, p.maxSize = max(p.minSize, int64(low)), min(p.maxSize, int64(high))
		return lowErr == nil && highErr == nil && low <= high
	}
	return false
}

// check requires that each condition holds, and that each field has one.
func (p *formPolicy) check(fields map[string]string, now time.Time) error {
	denied := s3err.AccessDenied.With
	if !now.Before(p.expires) {
		return denied("The form's policy expired at %s.", p.expires.UTC().Format(time.RFC3339))
	}
	covered := map[string]bool{}
	for _, c := range p.conditions {
		// An empty prefix allows any content, and so none.
		optional := c.isPrefix && c.holds("")
		if value, sent := fields[c.field]; !sent && !optional || !c.holds(value) {
			return denied("The field %q is missing, or breaks its condition in the form's policy.", c.field)
		}
		covered[c.field] = true
	}
	for _, field := range slices.Sorted(maps.Keys(fields)) {
		if !covered[field] && needsCondition(field) {
			return denied("The form's policy has no condition for the field %q.", field)
		}
	}
	return nil
}

func (c fieldCondition) holds(value string) bool {
	if !c.isPrefix {
		return value == c.value
	}
	if c.field != "content-type" {
		return strings.HasPrefix(value, c.value)
	}
	// A browser goes by the last type of a list, so "image/png,text/html" is no image.
	for item := range strings.SplitSeq(value, ",") {
		if !strings.HasPrefix(strings.TrimSpace(item), c.value) {
			return false
		}
	}
	return true
}

func needsCondition(field string) bool {
	switch field {
	case "policy", "signature", "awsaccesskeyid", "x-amz-signature":
		return false
	}
	// A checksum can only narrow what is accepted, and the signer seldom knows it.
	return !strings.HasPrefix(field, "x-ignore-") && !strings.HasPrefix(field, "x-amz-checksum-")
}

// verifyForm returns the access key that signed the form's policy, or "" if the form has neither.
func (s *server) verifyForm(fields map[string]string) (accessKey string, err error) {
	v4 := sigv4.SignedPolicy{
		Policy: fields["policy"], Algorithm: fields["x-amz-algorithm"], Credential: fields["x-amz-credential"],
		Date: fields["x-amz-date"], Signature: fields["x-amz-signature"],
	}
	accessKey, signature := fields["awsaccesskeyid"], fields["signature"]
	switch usesV2, usesV4 := accessKey+signature != "", v4.Algorithm+v4.Credential+v4.Signature != ""; {
	case !usesV2 && !usesV4 && v4.Policy == "":
		return "", nil
	case !usesV2 && v4.Policy != "" && v4.Signature != "":
		return s.verifier.VerifyPolicy(v4)
	case usesV4 || v4.Policy == "" || accessKey == "" || signature == "":
		return "", s3err.InvalidArgument.With("A signed form needs a policy, and either x-amz-algorithm, x-amz-credential, " +
			"x-amz-date and x-amz-signature, or AWSAccessKeyId and signature.")
	}
	return accessKey, s.verifierV2().VerifyPolicy(accessKey, v4.Policy, signature)
}
