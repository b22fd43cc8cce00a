package s3api_test

import (
	"regexp"
	"strings"
	"testing"
)

func lifecycleOf(rules ...string) string {
	return "<LifecycleConfiguration><Rule>" + strings.Join(rules, "</Rule><Rule>") + "</Rule></LifecycleConfiguration>"
}

const (
	ruleOn    = "<Status>Enabled</Status>"
	ruleDaily = ruleOn + "<Expiration><Days>1</Days></Expiration>"
	ruleTag   = "<Tag><Key>a</Key><Value>b</Value></Tag>"
)

func TestLifecycleComesBackAsItWasSent(t *testing.T) {
	f := start(t)
	f.want("GET /photos?lifecycle", "", 404, "NoSuchLifecycleConfiguration")
	for _, rule := range []string{
		"<Prefix>logs/</Prefix>" + ruleDaily,
		"<Prefix></Prefix><Status>Disabled</Status><Expiration><Date>2030-01-01T00:00:00.000Z</Date></Expiration>",
		"<Filter></Filter>" + ruleOn + "<Expiration><ExpiredObjectDeleteMarker>true</ExpiredObjectDeleteMarker></Expiration>",
		"<Filter>" + ruleTag + "</Filter>" + ruleDaily,
		"<Filter><Prefix></Prefix></Filter>" + ruleDaily,
		"<Filter><ObjectSizeGreaterThan>0</ObjectSizeGreaterThan></Filter>" + ruleDaily,
		"<Filter><ObjectSizeLessThan>9</ObjectSizeLessThan></Filter>" + ruleDaily,
		"<Filter><And></And></Filter>" + ruleDaily,
		"<Filter><And><Prefix>a</Prefix></And></Filter>" + ruleDaily,
		"<Filter><And>" + ruleTag + "</And></Filter>" + ruleDaily,
		"<Filter><And><Prefix></Prefix><Tag><Key>z</Key><Value></Value></Tag>" + ruleTag + "</And></Filter>" + ruleDaily,
		"<Filter></Filter>" + ruleOn + "<Expiration></Expiration>",
		"<Filter></Filter>" + ruleOn + "<Expiration><ExpiredObjectDeleteMarker>false</ExpiredObjectDeleteMarker></Expiration>",
		"<Filter></Filter>" + ruleOn + "<Expiration><Days>1</Days><ExpiredObjectDeleteMarker>false</ExpiredObjectDeleteMarker></Expiration>",
		"<Filter><And><Prefix>&lt;</Prefix>" + ruleTag + "<ObjectSizeGreaterThan>0</ObjectSizeGreaterThan><ObjectSizeLessThan>9</ObjectSizeLessThan></And></Filter>" + ruleDaily,
		"<Filter><Prefix>a</Prefix></Filter>" + ruleOn + "<NoncurrentVersionExpiration><NoncurrentDays>2</NoncurrentDays>" +
			"<NewerNoncurrentVersions>3</NewerNoncurrentVersions></NoncurrentVersionExpiration>" +
			"<AbortIncompleteMultipartUpload><DaysAfterInitiation>4</DaysAfterInitiation></AbortIncompleteMultipartUpload>",
	} {
		f.want("PUT /photos?lifecycle", lifecycleOf("<ID>r</ID>"+rule), 200, "")
		if got := f.want("GET /photos?lifecycle", "", 200, "").body; !strings.Contains(got, "<Rule><ID>r</ID>"+rule+"</Rule></") {
			t.Errorf("sent %s, got %s", rule, got)
		}
	}
	f.want("PUT /photos?lifecycle", lifecycleOf("<Prefix>a</Prefix>"+ruleDaily, "<Prefix>b</Prefix>"+ruleDaily), 200, "")
	f.equal("rules given an ID", len(regexp.MustCompile(`<ID>\w+</ID>`).FindAllString(f.want("GET /photos?lifecycle", "", 200, "").body, -1)), 2)
	f.want("DELETE /photos?lifecycle", "", 204, "")
	f.want("GET /photos?lifecycle", "", 404, "NoSuchLifecycleConfiguration")
}

func TestLifecycleRefusals(t *testing.T) {
	f := start(t)
	const all = "<Filter/>"
	expiring := func(when string) string { return all + ruleOn + "<Expiration>" + when + "</Expiration>" }
	for _, c := range []struct{ code, rule string }{
		{"MalformedXML", ruleDaily},
		{"MalformedXML", "<Prefix>a</Prefix>" + all + ruleDaily},
		{"MalformedXML", "<Filter><Prefx>a</Prefx></Filter>" + ruleDaily},
		{"MalformedXML", "<Filter><Prefix>a</Prefix>" + ruleTag + "</Filter>" + ruleDaily},
		{"MalformedXML", "<Filter><And><Prefix>a</Prefix><Prefix/></And></Filter>" + ruleDaily},
		{"MalformedXML", "<Filter><And><And><Prefix>a</Prefix></And></And></Filter>" + ruleDaily},
		{"MalformedXML", all + strings.Replace(ruleDaily, "Enabled", "enabled", 1)},
		{"MalformedXML", expiring("<Days>1</Days><Date>2030-01-01T00:00:00Z</Date>")},
		{"MalformedXML", expiring("<Days>99999999999</Days>")},
		{"MalformedXML", expiring("<Date>20300101</Date>")},
		{"InvalidArgument", expiring("<Days>0</Days>")},
		{"InvalidArgument", expiring("<Date>2030-01-01T00:00:00+01:00</Date>")},
		{"InvalidArgument", "<ID>" + strings.Repeat("a", 256) + "</ID>" + all + ruleDaily},
		{"InvalidArgument", "<ID>a</ID>" + all + ruleDaily + "</Rule><Rule><ID>a</ID>" + all + ruleDaily},
		{"InvalidArgument", all + ruleOn + "<Transition><Date>2030-01-01T00:00:01Z</Date></Transition>"},
		{"InvalidRequest", all + ruleOn},
		{"InvalidRequest", all + ruleDaily + "</Rule><Rule><Prefix/>" + ruleDaily},
		{"InvalidRequest", "<Filter>" + ruleTag + "</Filter>" + ruleOn + "<Expiration><ExpiredObjectDeleteMarker>true</ExpiredObjectDeleteMarker></Expiration>"},
	} {
		f.want("PUT /photos?lifecycle", lifecycleOf(c.rule), 400, c.code)
	}
	f.want("PUT /photos?lifecycle", lifecycleOf(all+ruleDaily+"<Transition><Days>1</Days><StorageClass>GLACIER</StorageClass></Transition>"), 501, "NotImplemented")
	f.want("PUT /photos?lifecycle", lifecycleOf(all+ruleOn+"<NoncurrentVersionTransition/>"), 501, "NotImplemented")
	f.want("GET /photos?lifecycle", "", 404, "NoSuchLifecycleConfiguration")
}
