package s3api

import (
	"cmp"
	"encoding/xml"
	"slices"

	"torpor/internal/objects"
	"torpor/s3api/internal/s3err"
)

const maxLifecycleRules = 1000

// The bits of a rule's Form, which are stored. Each is an element that was sent although it
// changes nothing. Terraform waits until a rule reads back with the very elements that it put.
const (
	sentPrefix     = 1
	sentAnd        = 2
	sentExpiration = 4
	sentMarkers    = 8
)

// A rule deletes data, so no part of one may be passed over. The decoder would keep only the
// last of a repeated element: slices catch that, and otherElements catches a misspelt one.
type lifecycleConfiguration struct {
	XMLName xml.Name
	Rules   []lifecycleRule `xml:"Rule"`
	Other   otherElements   `xml:",any"`
}

type lifecycleRule struct {
	ID          string
	Status      []string
	Prefix      []string
	Filter      []lifecycleFilter
	Expiration  []lifecycleExpiration
	Noncurrent  []noncurrentExpiration    `xml:"NoncurrentVersionExpiration"`
	Abort       []uploadExpiration        `xml:"AbortIncompleteMultipartUpload"`
	Transitions []struct{ Date *xmlTime } `xml:"Transition"`
	Demotions   []struct{}                `xml:"NoncurrentVersionTransition"`
	Other       otherElements             `xml:",any"`
}

type lifecycleFilter struct {
	Prefix  []string
	Tags    []objects.Tag `xml:"Tag"`
	Larger  []int64       `xml:"ObjectSizeGreaterThan"`
	Smaller []int64       `xml:"ObjectSizeLessThan"`
	And     []lifecycleFilter
	Other   otherElements `xml:",any"`
}

type lifecycleExpiration struct {
	Days    []int32
	Date    []xmlTime
	Markers *bool         `xml:"ExpiredObjectDeleteMarker"`
	Other   otherElements `xml:",any"`
}

type noncurrentExpiration struct {
	Days  []int32       `xml:"NoncurrentDays"`
	Newer []int32       `xml:"NewerNoncurrentVersions"`
	Other otherElements `xml:",any"`
}

type uploadExpiration struct {
	Days  []int32       `xml:"DaysAfterInitiation"`
	Other otherElements `xml:",any"`
}

// parse checks the document's shape. The store checks what the rules mean.
func (c *lifecycleConfiguration) parse() (rules []objects.Rule, bare bool, err error) {
	// Some SDKs name the root after its type in Amazon's model.
	if root := c.XMLName.Local; root != "LifecycleConfiguration" && root != "BucketLifecycleConfiguration" {
		return nil, false, s3err.MalformedXML.With("The body must be a LifecycleConfiguration.")
	}
	if len(c.Rules) == 0 || len(c.Rules) > maxLifecycleRules || len(c.Other) > 0 {
		return nil, false, s3err.MalformedXML.With("List from 1 to %d Rule elements, and nothing else.", maxLifecycleRules)
	}
	rules, bare = make([]objects.Rule, len(c.Rules)), c.Rules[0].Prefix != nil
	for i, in := range c.Rules {
		if err := in.parse(&rules[i]); err != nil {
			return nil, false, err
		}
		if bare != (in.Prefix != nil) {
			return nil, false, s3err.InvalidRequest.With("Give every rule a Filter, or every rule a Prefix, but do not mix the two.")
		}
	}
	if slices.ContainsFunc(c.Rules, func(in lifecycleRule) bool { return len(in.Transitions)+len(in.Demotions) > 0 }) {
		return nil, false, lacks("transitions: it has one storage class")
	}
	return rules, bare, nil
}

func (in *lifecycleRule) parse(rule *objects.Rule) (err error) {
	switch {
	case len(in.Other) > 0:
		return s3err.MalformedXML.With("A Rule has no element %s.", in.Other[0].XMLName.Local)
	case len(in.Status) != 1 || in.Status[0] != "Enabled" && in.Status[0] != "Disabled":
		return s3err.MalformedXML.With("A rule's Status must be Enabled or Disabled.")
	case len(in.Prefix)+len(in.Filter) != 1:
		return s3err.MalformedXML.With("A rule needs one Filter, or one Prefix. An empty one selects every object.")
	case max(len(in.Expiration), len(in.Noncurrent), len(in.Abort)) > 1:
		return s3err.MalformedXML.With("A rule has each action at most once.")
	case len(in.Expiration)+len(in.Noncurrent)+len(in.Abort)+len(in.Transitions)+len(in.Demotions) == 0:
		return s3err.InvalidRequest.With("A rule needs at least one action.")
	}
	rule.ID, rule.Disabled = in.ID, in.Status[0] == "Disabled"
	filter := lifecycleFilter{Prefix: in.Prefix}
	if in.Filter != nil {
		filter = in.Filter[0]
	}
	err = filter.parse(rule)
	for _, action := range in.Expiration {
		err = cmp.Or(err, action.parse(rule))
	}
	for _, action := range in.Noncurrent {
		err = cmp.Or(err, action.parse(rule))
	}
	for _, action := range in.Abort {
		err = cmp.Or(err, action.parse(rule))
	}
	for _, action := range in.Transitions {
		err = cmp.Or(err, checkMidnight(action.Date))
	}
	if err == nil && len(rule.Tags) > 0 && (rule.ExpiredMarkers || rule.AbortDays > 0) {
		return s3err.InvalidRequest.With("Delete markers and unfinished uploads cannot be selected by tags. Give them a rule of their own.")
	}
	return err
}

func (f lifecycleFilter) parse(rule *objects.Rule) error {
	if len(f.Prefix)+len(f.Tags)+len(f.Larger)+len(f.Smaller)+len(f.And)+len(f.Other) > 1 {
		return s3err.MalformedXML.With("A Filter holds one condition. Put several inside And.")
	}
	if f.And != nil {
		f = f.And[0]
		rule.Form |= sentAnd
	}
	if max(len(f.Prefix), len(f.Larger), len(f.Smaller)) > 1 || len(f.And)+len(f.Other) > 0 {
		return s3err.MalformedXML.With("A filter takes Tag elements, and one each of Prefix, ObjectSizeGreaterThan and ObjectSizeLessThan.")
	}
	rule.Tags = f.Tags
	if f.Prefix != nil {
		rule.Prefix = f.Prefix[0]
		rule.Form |= sentPrefix
	}
	if f.Larger != nil {
		rule.LargerThan = &f.Larger[0]
	}
	if f.Smaller != nil {
		rule.SmallerThan = &f.Smaller[0]
	}
	return nil
}

func (e *lifecycleExpiration) parse(rule *objects.Rule) error {
	rule.Form |= sentExpiration
	if e.Markers != nil {
		rule.ExpiredMarkers = *e.Markers
		rule.Form |= sentMarkers
	}
	if len(e.Days)+len(e.Date)+countTrue(rule.ExpiredMarkers) > 1 || len(e.Other) > 0 {
		return s3err.MalformedXML.With("An Expiration holds one of Days, Date and ExpiredObjectDeleteMarker.")
	}
	if e.Date != nil {
		rule.Date = e.Date[0].UTC()
		return checkMidnight(&e.Date[0])
	}
	return takePositive(&rule.Days, "Days", e.Days)
}

func (e *noncurrentExpiration) parse(rule *objects.Rule) error {
	if len(e.Days) != 1 || len(e.Newer) > 1 || len(e.Other) > 0 {
		return s3err.MalformedXML.With("A NoncurrentVersionExpiration holds NoncurrentDays, and may hold NewerNoncurrentVersions.")
	}
	return cmp.Or(takePositive(&rule.NoncurrentDays, "NoncurrentDays", e.Days), takePositive(&rule.NewerVersions, "NewerNoncurrentVersions", e.Newer))
}

func (e *uploadExpiration) parse(rule *objects.Rule) error {
	if len(e.Days) != 1 || len(e.Other) > 0 {
		return s3err.MalformedXML.With("An AbortIncompleteMultipartUpload holds one DaysAfterInitiation.")
	}
	return takePositive(&rule.AbortDays, "DaysAfterInitiation", e.Days)
}

// takePositive copies an element's value, if it is there. The store would take a zero to mean that it is not.
func takePositive(into *int, element string, values []int32) error {
	for _, value := range values {
		if value <= 0 {
			return s3err.InvalidArgument.With("%s must be a positive whole number.", element)
		}
		*into = int(value)
	}
	return nil
}
