package objects

import (
	"math"
	"strconv"
	"strings"
	"time"

	"torpor/internal/access"
)

// facts answers a policy's condition keys. Each value is the one that the session will act on,
// and not a request's spelling of it, or a caller could spell its way around a denial.
type facts struct {
	session *Session
	// Its Source marks a question on the side, which the request's headers do not describe.
	Request
}

func (f facts) values(key string) (values []string) {
	s, retention := f.session, f.Sets.Retention
	switch key {
	case "aws:sourceip":
		return when(s.Address.IsValid(), s.Address.String())
	case "aws:securetransport":
		return []string{strconv.FormatBool(s.TLS)}
	case "aws:useragent":
		return when(s.Agent != "", s.Agent)
	case "aws:currenttime":
		return []string{time.Now().UTC().Format(time.RFC3339)}
	case "aws:epochtime":
		return []string{strconv.FormatInt(time.Now().Unix(), 10)}
	case "s3:objectcreationoperation":
		return when(!f.Source, strconv.FormatBool(f.Action == access.PutObject && !f.Prepares))
	case "s3:x-amz-copy-source":
		return when(f.CopyOf != "", f.CopyOf)
	case "s3:object-lock-mode":
		return when(retention.Mode != 0, retention.Mode.String())
	case "s3:object-lock-legal-hold":
		return when(f.Sets.LegalHold != 0, f.Sets.LegalHold.String())
	case "s3:object-lock-retain-until-date":
		return when(retention.Mode != 0, retention.Until.UTC().Format(time.RFC3339Nano))
	case "s3:object-lock-remaining-retention-days":
		days := math.Ceil(float64(retention.Until.Unix()-time.Now().Unix()) / (24 * time.Hour).Seconds())
		return when(retention.Mode != 0, strconv.Itoa(int(days)))
	}
	describesCaller := key == "aws:referer" || key == "s3:authtype" || key == "s3:x-amz-content-sha256"
	if !strings.HasPrefix(key, "s3:requestobjecttag") && s.Facts != nil && (describesCaller || !f.Source) {
		return s.Facts.Fact(key)
	}
	for _, tag := range f.Sets.Tags {
		switch key {
		case "s3:requestobjecttagkeys":
			values = append(values, tag.Key)
		case "s3:requestobjecttag/" + tag.Key:
			values = append(values, tag.Value)
		}
	}
	return values
}

func when(present bool, value string) []string {
	if !present {
		return nil
	}
	return []string{value}
}
