package s3api

import (
	"cmp"
	"fmt"
	"net/http"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/net/http/httpguts"

	"torpor/internal/objects"
	"torpor/s3api/internal/s3err"
)

const (
	maxCORSRules = 100
	maxCORSSize  = 64 << 10
	maxRuleID    = 255

	requestMethodHeader = "Access-Control-Request-Method"
)

type corsConfiguration struct {
	XMLName struct{}      `xml:"CORSConfiguration"`
	Rules   []corsRule    `xml:"CORSRule"`
	Other   otherElements `xml:",any"`
}

type corsRule struct {
	ID      string
	Origins []string      `xml:"AllowedOrigin"`
	Methods []string      `xml:"AllowedMethod"`
	Headers []string      `xml:"AllowedHeader"`
	Exposed []string      `xml:"ExposeHeader"`
	MaxAge  *uint32       `xml:"MaxAgeSeconds"`
	Other   otherElements `xml:",any"`
}

func (s *server) putBucketCORS(r *request) error {
	if len(r.document) > maxCORSSize {
		return s3err.MaxMessageLengthExceeded.With("A CORS configuration holds at most 64 KiB.")
	}
	var c corsConfiguration
	if err := r.decode(&c); err != nil {
		return err
	}
	if len(c.Rules) == 0 || len(c.Rules) > maxCORSRules || len(c.Other) > 0 {
		return s3err.MalformedXML.With("List from 1 to %d CORSRule elements, and nothing else.", maxCORSRules)
	}
	for _, rule := range c.Rules {
		if err := rule.check(); err != nil {
			return err
		}
	}
	return r.setDocument(http.StatusOK, objects.CORSDocument, r.document)
}

func (rule *corsRule) check() error {
	switch {
	case len(rule.Other) > 0:
		return s3err.MalformedXML.With("A CORSRule has no element %s.", rule.Other[0].XMLName.Local)
	case len(rule.Origins) == 0 || len(rule.Methods) == 0:
		return s3err.MalformedXML.With("Each CORSRule needs an AllowedOrigin and an AllowedMethod.")
	case len(rule.ID) > maxRuleID:
		return s3err.InvalidArgument.With("A rule's ID holds at most %d bytes.", maxRuleID)
	}
	for _, method := range rule.Methods {
		if !isCORSMethod(method) {
			return s3err.InvalidRequest.With("AllowedMethod must be GET, PUT, HEAD, POST or DELETE, not %q.", method)
		}
	}
	for _, pattern := range slices.Concat(rule.Origins, rule.Headers) {
		if strings.Count(pattern, "*") > 1 {
			return s3err.InvalidRequest.With("%q has more than one wildcard.", pattern)
		}
	}
	for _, name := range rule.Exposed {
		if strings.Contains(name, "*") || !httpguts.ValidHeaderFieldName(name) {
			return s3err.InvalidRequest.With("ExposeHeader must be one header's name, without a wildcard, not %q.", name)
		}
	}
	return nil
}

func isCORSMethod(method string) bool {
	return slices.Contains([]string{"GET", "PUT", "HEAD", "POST", "DELETE"}, method)
}

func (s *server) corsRules(bucket string) ([]corsRule, error) {
	document, err := s.objects.CORS(bucket)
	if document == nil {
		return nil, err
	}
	var c corsConfiguration
	if err := newDecoder(document).Decode(&c); err != nil {
		return nil, fmt.Errorf("the CORS rules of bucket %s: %w", bucket, err)
	}
	return c.Rules, nil
}

func (s *server) getBucketCORS(r *request) error {
	rules, err := s.corsRules(r.bucket)
	if len(rules) == 0 {
		return cmp.Or[error](err, s3err.NoSuchCORSConfiguration)
	}
	x := newXML("CORSConfiguration")
	for _, rule := range rules {
		x.open("CORSRule")
		x.optional("ID", rule.ID)
		x.each("AllowedOrigin", rule.Origins)
		x.each("AllowedMethod", rule.Methods)
		x.each("AllowedHeader", rule.Headers)
		x.each("ExposeHeader", rule.Exposed)
		if rule.MaxAge != nil {
			x.number("MaxAgeSeconds", int64(*rule.MaxAge))
		}
		x.close("CORSRule")
	}
	return r.reply.xml(http.StatusOK, x)
}

// preflight tells a browser whether a page may send the request that it describes.
func (s *server) preflight(r *request) error {
	origin, method := r.header.Get("Origin"), r.header.Get(requestMethodHeader)
	if origin == "" || !isCORSMethod(method) {
		return s3err.BadRequest.With("A preflight needs an Origin, and an %s of GET, PUT, HEAD, POST or DELETE.", requestMethodHeader)
	}
	headers := strings.FieldsFunc(strings.ToLower(strings.Join(r.header["Access-Control-Request-Headers"], ",")),
		func(c rune) bool { return c == ',' || c == ' ' || c == '\t' })
	if len(headers) > maxParameters {
		return s3err.BadRequest.With("A preflight asks about at most %d headers.", maxParameters)
	}
	rules, err := s.corsRules(r.bucket)
	if err != nil {
		return err
	}
	if !r.reply.allowOrigin(rules, origin, method, headers) {
		return s3err.AccessForbidden
	}
	return r.reply.empty(http.StatusOK)
}

// allowCrossOrigin comes before all else, so that a page can read a refusal too. It grants no access.
func (s *server) allowCrossOrigin(r *request) {
	origin := r.header.Get("Origin")
	if origin == "" || r.bucket == "" || r.raw.Method == http.MethodOptions {
		return
	}
	// The request itself reports a bucket that cannot be read.
	if rules, _ := s.corsRules(r.bucket); len(rules) > 0 {
		r.reply.allowOrigin(rules, origin, cmp.Or(r.header.Get(requestMethodHeader), r.raw.Method), nil)
	}
}

// allowOrigin sets the headers of the first rule that matches, if any does.
func (r *reply) allowOrigin(rules []corsRule, origin, method string, headers []string) bool {
	r.header.Set("Vary", "Origin, Access-Control-Request-Headers, Access-Control-Request-Method")
	i := slices.IndexFunc(rules, func(rule corsRule) bool { return rule.allows(origin, method, headers) })
	if i < 0 {
		return false
	}
	rule := &rules[i]
	if slices.Contains(rule.Origins, "*") {
		r.header.Set("Access-Control-Allow-Origin", "*")
	} else {
		r.header.Set("Access-Control-Allow-Origin", origin)
		r.header.Set("Access-Control-Allow-Credentials", "true")
	}
	r.header.Set("Access-Control-Allow-Methods", strings.Join(rule.Methods, ", "))
	r.setOptional("Access-Control-Allow-Headers", strings.Join(headers, ", "))
	r.setOptional("Access-Control-Expose-Headers", strings.Join(rule.Exposed, ", "))
	if rule.MaxAge != nil {
		r.header.Set("Access-Control-Max-Age", strconv.FormatUint(uint64(*rule.MaxAge), 10))
	}
	return true
}

func (rule *corsRule) allows(origin, method string, headers []string) bool {
	return slices.Contains(rule.Methods, method) && fitsAny(rule.Origins, origin) &&
		!slices.ContainsFunc(headers, func(name string) bool { return !fitsAny(rule.Headers, name) })
}

// fitsAny matches text, whatever its case, against patterns with at most one wildcard each.
func fitsAny(patterns []string, text string) bool {
	return slices.ContainsFunc(patterns, func(pattern string) bool {
		start, end, wild := strings.Cut(pattern, "*")
		if !wild {
			return strings.EqualFold(text, pattern)
		}
		return len(text) >= len(start)+len(end) && hasPrefixFold(text, start) && strings.EqualFold(text[len(text)-len(end):], end)
	})
}
