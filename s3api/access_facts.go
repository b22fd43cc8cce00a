package s3api

import (
	"math"
	"net/http"
	"strconv"
	"strings"
	"time"

	"torpor/internal/access"
	"torpor/internal/store"
)

// objectSettings are what a request sets on an object, whether by its headers or by its body.
type objectSettings struct {
	tags              []store.Tag
	mode, until, hold string
}

func (op *operation) setsByDocument() bool {
	return op.action == access.PutObjectTagging || op.action == access.PutObjectRetention || op.action == access.PutObjectLegalHold
}

func (r *request) requestedSettings() (*objectSettings, error) {
	if !r.op.setsByDocument() {
		tags, err := parseTagsHeader(r.header)
		if r.copiesTags() {
			tags = nil // checkCopySource asks again, with the source's
		}
		return &objectSettings{tags, r.header.Get(lockModeHeader), r.header.Get(retainUntilHeader), r.header.Get(legalHoldHeader)}, err
	}
	var body struct {
		Tags                          []store.Tag `xml:"TagSet>Tag"`
		Mode, RetainUntilDate, Status string
	}
	err := r.decode(&body)
	switch r.op.action {
	case access.PutObjectTagging:
		return &objectSettings{tags: body.Tags}, err
	case access.PutObjectRetention:
		return &objectSettings{mode: body.Mode, until: body.RetainUntilDate}, err
	}
	return &objectSettings{hold: body.Status}, err
}

// callerFacts answers the condition keys that describe who asks, when and how.
func (r *request) callerFacts(key string) []string {
	switch key {
	case "aws:sourceip":
		if r.client.IsValid() {
			return []string{r.client.String()}
		}
	case "aws:securetransport":
		return []string{strconv.FormatBool(r.https)}
	case "aws:referer":
		return present(r.raw.Referer())
	case "aws:useragent":
		return present(r.raw.UserAgent())
	case "aws:currenttime":
		return []string{r.start.UTC().Format(time.RFC3339)}
	case "aws:epochtime":
		return []string{strconv.FormatInt(r.start.Unix(), 10)}
	case "s3:authtype":
		return present(r.authType())
	case "s3:x-amz-content-sha256":
		return present(r.raw.Header.Get("X-Amz-Content-Sha256"))
	}
	return nil
}

func (r *request) authType() string {
	switch {
	case r.user == "":
		return ""
	case r.op.guard == afterForm:
		return "POST"
	case r.raw.Header.Get("Authorization") != "":
		return "REST-HEADER"
	}
	return "REST-QUERY-STRING"
}

// facts answers a policy's condition keys. Each value is the one that the handler will act on,
// and not the request's spelling of it, or a caller could spell its way around a denial.
func (r *request) facts(key string) []string {
	switch name := strings.TrimPrefix(key, "s3:"); {
	case name == "prefix", name == "delimiter", name == "max-keys":
		if r.op.lists() && r.query.Has(name) {
			return []string{r.query.Get(name)}
		}
		return nil
	case name == "x-amz-copy-source":
		if r.op.route.copies {
			return []string{r.source.bucket + "/" + r.source.key}
		}
		return nil
	case name == "objectcreationoperation":
		makesNothingYet := r.op.route.subresource == "uploads" || r.op.route.subresource == "uploadId" && r.op.route.method == http.MethodPut
		return []string{strconv.FormatBool(r.op.action == access.PutObject && !makesNothingYet)}
	case name == "if-none-match" && r.op.action == access.PutObject:
		// Any other value lets the write replace an object.
		if r.header.Get(name) == "*" {
			return []string{"*"}
		}
		return nil
	case strings.HasPrefix(name, "x-amz-grant-"), strings.HasPrefix(name, "if-"):
		return present(strings.Join(r.header.Values(name), ","))
	case strings.HasPrefix(name, "x-amz-") && name != "x-amz-content-sha256":
		return present(r.header.Get(name))
	case r.settings != nil && (strings.HasPrefix(name, "requestobjecttag") || strings.HasPrefix(name, "object-lock-")):
		return r.settings.facts(name, r.start)
	}
	return r.callerFacts(key)
}

func (o *objectSettings) facts(name string, now time.Time) (values []string) {
	switch name {
	case "object-lock-mode":
		return present(o.mode)
	case "object-lock-legal-hold":
		return present(o.hold)
	case "object-lock-retain-until-date":
		return present(o.until)
	case "object-lock-remaining-retention-days":
		if until, err := time.Parse(time.RFC3339, o.until); err == nil {
			days := math.Ceil(float64(until.Unix()-now.Unix()) / (24 * time.Hour).Seconds())
			return []string{strconv.Itoa(int(days))}
		}
	}
	for _, tag := range o.tags {
		switch name {
		case "requestobjecttagkeys":
			values = append(values, tag.Key)
		case "requestobjecttag/" + tag.Key:
			values = append(values, tag.Value)
		}
	}
	return values
}

func present(value string) []string {
	if value == "" {
		return nil
	}
	return []string{value}
}
