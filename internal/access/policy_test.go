package access_test

import (
	"fmt"
	"strings"
	"testing"

	"torpor/internal/access"
)

const (
	allowAll = `"Effect": "Allow", "Principal": "*", "Action": "*", "Resource": "*"`
	readAll  = `"Effect": "Allow", "Principal": "*", "Action": "s3:GetObject", `
)

func policyOf(statements ...string) string {
	return `{"Version": "2012-10-17", "Statement": [{` + strings.Join(statements, "}, {") + `}]}`
}

func allowIf(condition string) string {
	return policyOf(allowAll + `, "Condition": {` + condition + `}`)
}

func bucketWith(t *testing.T, text string) *access.Bucket {
	t.Helper()
	policy, err := access.ParsePolicy("vault", []byte(text))
	if err != nil {
		t.Fatalf("%s: %v", text, err)
	}
	return &access.Bucket{Name: "vault", Owner: "ann", Policy: policy}
}

// refusedPolicies maps each to a part of its error.
func refusedPolicies() map[string]string {
	changed := func(from, to string) string { return strings.Replace(policyOf(allowAll), from, to, 1) }
	return map[string]string{
		"":                            "not valid JSON",
		policyOf(allowAll) + "{}":     "not valid JSON",
		changed("Allow", "\xff"):      "not valid JSON",
		"[]":                          "JSON object",
		`{"Statement": []}`:           "at least one",
		`{"Statement": null}`:         "null",
		"[[[[[[[1]]]]]]]":             "nests",
		strings.Repeat(" ", 20<<10+1): "limit",

		changed("2012-10-17", "2030-01-01"):                      "Version",
		changed(`"Allow"`, `"allow"`):                            "Effect",
		changed(`"Allow"`, `["Allow"]`):                          "Effect",
		changed(`"Effect"`, `"Effect": "Deny", "Effect"`):        "twice",
		changed(`"Effect"`, `"Conditions": {}, "Effect"`):        "Conditions",
		changed(`"Principal": "*",`, ""):                         "either Principal",
		changed("Principal", "NotPrincipal"):                     "only with Deny",
		changed(`"*"`, `{"Service": "s3"}`):                      "Service",
		changed(`"*"`, `{"AWS": "b*"}`):                          "b*",
		changed(`"*"`, `{"AWS": "arn:aws:iam::1:role/bob"}`):     "role/bob",
		changed(`"Action"`, `"NotAction": "*", "Action"`):        "either Action",
		changed(`"Action": "*"`, `"Action": []`):                 "empty list",
		changed(`"Action": "*"`, `"Action": "s3:GetObjects"`):    "s3:GetObjects",
		changed(`"Action": "*"`, `"Action": "s3:CreateBucket"`):  "s3:CreateBucket",
		policyOf(readAll + `"Resource": "vault/*"`):              "resource",
		policyOf(readAll + `"Resource": "arn:aws:s3:::vault2"`):  "resource",
		policyOf(readAll + `"Resource": "arn:aws:s3:::other/*"`): "resource",

		policyOf(readAll + `"Resource": "arn:aws:s3:::vault/${aws:SourceIp}"`):                                                  "variable",
		policyOf(`"Effect": "Deny", "Principal": "*", "Action": "s3:Delete*Version", "Resource": "arn:aws:s3:::vault"`):         "denies nothing",
		strings.Replace(allowIf(`"Null": {"s3:ExistingObjectTag/a": true}`), `"Action": "*"`, `"Action": "s3:DeleteObject"`, 1): "none of its actions",

		allowIf(`"StringSounds": {"aws:Referer": "a"}`):           "StringSounds",
		allowIf(`"NullIfExists": {"aws:Referer": true}`):          "NullIfExists",
		allowIf(`"StringEquals": {"aws:SourceVpc": "a"}`):         "aws:SourceVpc",
		allowIf(`"StringEquals": {"s3:RequestObjectTag/": "a"}`):  "RequestObjectTag",
		allowIf(`"StringEquals": {}`):                             "not empty",
		allowIf(`"IpAddress": {"aws:SourceIp": "10.0.0.0/33"}`):   "network",
		allowIf(`"NumericEquals": {"s3:max-keys": "NaN"}`):        "number",
		allowIf(`"DateLessThan": {"aws:CurrentTime": "Tuesday"}`): "time",
		allowIf(`"Bool": {"aws:SecureTransport": "yes"}`):         "true",
	}
}

func TestWhatCannotBeEvaluatedIsRefused(t *testing.T) {
	for text, want := range refusedPolicies() {
		if _, err := access.ParsePolicy("vault", []byte(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.300s: got %v, want an error about %s", text, err, want)
		}
	}
}

func TestStatements(t *testing.T) {
	const home = readAll + `"Resource": "arn:aws:s3:::vault/${aws:username}/*"`
	by := func(principal string) string { return strings.Replace(allowAll, `"*"`, principal, 1) }
	doing := func(action string) string { return strings.Replace(allowAll, `"Action": "*"`, action, 1) }
	on := func(path string) string { return readAll + `"Resource": "arn:aws:s3:::vault/` + path + `"` }
	const onlyBob = `"Effect": "Deny", "NotPrincipal": {"AWS": "bob"}, "Action": "*", "Resource": "*"`
	for _, c := range []struct {
		statement, user, key, version string
		want                          access.Verdict
	}{
		{allowAll, "", "k", "", access.Allowed},
		{by(`{"AWS": ["carol", "bob"]}`), "bob", "k", "", access.Allowed},
		{by(`{"AWS": "arn:aws:iam::bob:root"}`), "bob", "k", "", access.Allowed},
		{by(`{"AWS": "arn:aws:iam::123:user/bob"}`), "bob", "k", "", access.Allowed},
		{by(`{"CanonicalUser": "bob"}`), "carol", "k", "", access.Unstated},
		{by(`{"AWS": "bob"}`), "", "k", "", access.Unstated},
		{onlyBob, "bob", "k", "", access.Unstated},
		{onlyBob, "ann", "k", "", access.Denied},
		{onlyBob, "", "k", "", access.Denied},
		{doing(`"Action": "S3:get*"`), "", "k", "v1", access.Allowed},
		{doing(`"Action": "s3:GetObject"`), "", "k", "v1", access.Unstated},
		{doing(`"NotAction": "s3:Put*"`), "", "k", "", access.Allowed},
		{doing(`"NotAction": "s3:Get*"`), "", "k", "", access.Unstated},
		{on("a*b?"), "", "a/b/bé", "", access.Allowed},
		{on("a*b?"), "", "ab", "", access.Unstated},
		{on("A*"), "", "a", "", access.Unstated},
		{on("${*}"), "", "*", "", access.Allowed},
		{on("${*}"), "", "k", "", access.Unstated},
		{on(strings.Repeat("*a", 200) + "b"), "", strings.Repeat("a", 1024), "", access.Unstated},
		{readAll + `"NotResource": "arn:aws:s3:::vault/secret/*"`, "", "k", "", access.Allowed},
		{readAll + `"NotResource": "arn:aws:s3:::vault/secret/*"`, "", "secret/k", "", access.Unstated},
		{home, "bob", "bob/k", "", access.Allowed},
		{home, "b*", "bob/k", "", access.Unstated},
		{home, "", "/k", "", access.Unstated},
	} {
		r := access.Request{
			Caller: access.Caller{User: c.user}, Action: access.GetObject, Bucket: bucketWith(t, policyOf(c.statement)), Key: c.key, VersionID: c.version,
		}
		if got := access.Decide(r); got != c.want {
			t.Errorf("%.200s for %q on %.20q: got %d, want %d", c.statement, c.user, c.key, got, c.want)
		}
	}
}

func TestOperators(t *testing.T) {
	// Cases are separated by spaces, a case's values by commas, and - is an absent key.
	for _, c := range []struct{ operator, value, hold, fail string }{
		{"StringEquals", `["a", "b*"]`, "a b*", "A bc -"},
		{"StringNotEquals", `["a", "b"]`, "c -", "a b"},
		{"StringEqualsIgnoreCase", `"É"`, "é É", "e -"},
		{"StringNotEqualsIgnoreCase", `"a"`, "b -", "A"},
		{"StringLike", `"a?*"`, "ab abc", "a - ab" + strings.Repeat("c", 5000)},
		{"StringNotLike", `"a*"`, "b -", "ab"},
		{"StringEqualsIfExists", `"a"`, "a -", "b"},
		{"ArnLike", `"arn:*"`, "arn:a", "a -"},
		{"ArnNotEquals", `"arn:a"`, "arn:b -", "arn:a"},
		{"ForAnyValue:StringEquals", `["a", "b"]`, "a c,b", "c,d -"},
		{"ForAllValues:StringEquals", `["a", "b"]`, "a a,b -", "a,c"},
		{"ForAnyValue:StringNotEquals", `"a"`, "a,b", "a -"},
		{"ForAllValues:StringNotEquals", `"a"`, "b,c -", "b,a"},
		{"ForAnyValue:StringLikeIfExists", `"a*"`, "b,ab -", "b"},
		{"NumericEquals", `5`, "5 5.0", "4 6 x -"},
		{"NumericNotEquals", `5`, "4 -", "5"},
		{"NumericLessThan", `"10"`, "9", "10 11 -"},
		{"NumericLessThanEquals", `10`, "9 10", "11"},
		{"NumericGreaterThan", `10`, "11", "9 10"},
		{"NumericGreaterThanEquals", `10`, "10 11", "9"},
		{"DateLessThan", `"2030-01-01"`, "2029-12-31T23:59:59Z 2030-01-01T00:30:00+01:00", "2030-01-01T00:00:00Z -"},
		{"DateGreaterThan", `1893456000`, "2030-01-01T00:00:01Z", "1893456000"},
		{"Bool", `true`, "true", "false -"},
		{"Null", `true`, "-", "a"},
		{"Null", `"false"`, "a", "-"},
		{"IpAddress", `["10.1.0.0/16", "2001:db8::1"]`, "10.1.2.3 ::ffff:10.1.0.1 2001:db8::1", "10.2.0.1 2001:db8::2 -"},
		{"NotIpAddress", `"10.1.0.0/16"`, "10.2.0.1 -", "10.1.0.1"},
	} {
		b := bucketWith(t, allowIf(fmt.Sprintf(`%q: {"AWS:referer": %s}`, c.operator, c.value)))
		for cases, want := range map[string]access.Verdict{c.hold: access.Allowed, c.fail: access.Unstated} {
			for values := range strings.FieldsSeq(cases) {
				facts := func(key string) []string {
					if key != "aws:referer" || values == "-" {
						return nil
					}
					return strings.Split(values, ",")
				}
				if got := access.Decide(access.Request{Action: access.GetObject, Bucket: b, Facts: facts}); got != want {
					t.Errorf("%s %s on %.40s: got %d, want %d", c.operator, c.value, values, got, want)
				}
			}
		}
	}
}

func TestWhichPoliciesArePublic(t *testing.T) {
	for condition, want := range map[string]bool{
		``: true,
		`"StringEquals": {"aws:Referer": "secret"}`:                   true,
		`"IpAddress": {"aws:SourceIp": "192.168.1.0/24"}`:             false,
		`"IpAddress": {"aws:SourceIp": "fd00::/8"}`:                   false,
		`"IpAddress": {"aws:SourceIp": "2000::/8"}`:                   true,
		`"IpAddress": {"aws:SourceIp": ["10.0.0.1", "0.0.0.0/1"]}`:    true,
		`"NotIpAddress": {"aws:SourceIp": "10.0.0.1"}`:                true,
		`"StringEquals": {"aws:username": "bob"}`:                     false,
		`"StringLike": {"aws:username": "b*"}`:                        true,
		`"StringEquals": {"aws:username": "${aws:username}"}`:         true,
		`"StringEqualsIfExists": {"aws:username": "bob"}`:             true,
		`"ForAllValues:StringEquals": {"aws:username": "bob"}`:        true,
		`"ForAnyValue:StringNotEquals": {"aws:username": "somebody"}`: true,
	} {
		if got := bucketWith(t, allowIf(condition)).Public(); got != want {
			t.Errorf("%s: public is %t, want %t", condition, got, want)
		}
	}
}

func TestAnUnknownActionIsDeniedEvenToRoot(t *testing.T) {
	r := access.Request{Caller: access.Caller{User: "root", Scope: access.Scope{Admin: true}}, Action: "s3:Invented", Bucket: bucketWith(t, policyOf(allowAll))}
	if got := access.Decide(r); got != access.Denied {
		t.Errorf("got %d", got)
	}
}

func FuzzPolicy(f *testing.F) {
	for text := range refusedPolicies() {
		f.Add(text, "k", "")
	}
	f.Add(allowIf(`"ForAnyValue:StringLike": {"s3:prefix": ["${aws:username}/*", "a?"]}`), "ab", "ab")
	f.Add(allowIf(`"IpAddress": {"aws:SourceIp": "10.0.0.0/8"}, "DateLessThan": {"aws:CurrentTime": "2030"}`), "k", "10.0.0.1")
	f.Add(policyOf(`"Effect": "Deny", "NotPrincipal": {"AWS": "bob"}, "NotAction": "s3:Get*", "NotResource": "arn:aws:s3:::vault/a*"`), "k", "")
	f.Fuzz(func(t *testing.T, text, key, fact string) {
		policy, err := access.ParsePolicy("vault", []byte(text))
		if err != nil {
			return
		}
		b := &access.Bucket{Name: "vault", Owner: "ann", Policy: policy}
		allows := func(c access.Caller, action access.Action) bool {
			facts := func(key string) []string {
				if key == "aws:sourceip" && !policy.Public() {
					return nil // a stranger comes from no address that the policy lists
				}
				return []string{fact}
			}
			return access.Decide(access.Request{Caller: c, Action: action, Bucket: b, Key: key, Facts: facts}) == access.Allowed
		}
		if allows(access.Caller{}, access.GetObject) && !policy.Public() {
			t.Error("a policy that is not public lets a stranger in")
		}
		if !allows(access.Caller{User: "ann"}, "s3:PutBucketPolicy") {
			t.Error("the owner is locked out")
		}
		if allows(access.Caller{User: "ann", Scope: access.Scope{NoDelete: true}}, access.DeleteObject) {
			t.Error("a policy widens a key's scope")
		}
	})
}
