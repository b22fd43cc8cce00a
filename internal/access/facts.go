package access

import "strings"

// Facts gives the values of a condition key for a request, and none if the key is absent. The key is in
// lower case, apart from a tag's name after a slash. Facts is not asked what a Request already says.
type Facts func(key string) []string

// origin is where the value of a condition key comes from.
type origin int

const (
	unknown      origin = iota
	fromCaller          // names the user
	fromRequest         // any request may have it
	fromCreation        // a header that describes a new object
	fromDocument        // such a header, or the body of a request that changes an object
	fromObject
)

const existingTag = "s3:existingobjecttag/"

// parseKey spells a condition key as Facts expects it.
func parseKey(name string) (string, origin) {
	key, tag, hasTag := strings.Cut(name, "/")
	key = strings.ToLower(key)
	if hasTag {
		key += "/"
	}
	if hasTag && tag == "" {
		return key, unknown
	}
	return key + tag, originOf(key)
}

func originOf(key string) origin {
	switch key {
	case "aws:username", "aws:userid", "aws:principalaccount", "aws:principalarn":
		return fromCaller
	case "aws:sourceip", "aws:securetransport", "aws:referer", "aws:useragent", "aws:currenttime", "aws:epochtime",
		"s3:prefix", "s3:delimiter", "s3:max-keys", "s3:versionid", "s3:authtype", "s3:x-amz-content-sha256",
		"s3:x-amz-copy-source", "s3:x-amz-metadata-directive", "s3:x-amz-object-ownership",
		"s3:if-match", "s3:if-none-match", "s3:objectcreationoperation":
		return fromRequest
	case "s3:x-amz-acl", "s3:x-amz-grant-read", "s3:x-amz-grant-write", "s3:x-amz-grant-read-acp",
		"s3:x-amz-grant-write-acp", "s3:x-amz-grant-full-control", "s3:x-amz-storage-class",
		"s3:x-amz-server-side-encryption", "s3:x-amz-server-side-encryption-customer-algorithm":
		return fromCreation
	case "s3:requestobjecttag/", "s3:requestobjecttagkeys", "s3:object-lock-mode", "s3:object-lock-legal-hold",
		"s3:object-lock-retain-until-date", "s3:object-lock-remaining-retention-days":
		return fromDocument
	case existingTag:
		return fromObject
	}
	return unknown
}

func (r *Request) values(key string, from origin) []string {
	switch {
	case from == fromObject:
		if value, ok := r.Object.Tags[strings.TrimPrefix(key, existingTag)]; ok {
			return []string{value}
		}
		return nil
	case from == fromCaller && r.Caller.User == "":
		return nil
	case key == "aws:principalarn":
		return []string{principalPrefix + r.Caller.User + ":root"}
	case from == fromCaller:
		return []string{r.Caller.User}
	case key == "s3:versionid" && r.VersionID != "":
		return []string{r.VersionID}
	case key == "s3:prefix" && r.Lists && r.Key != "":
		return []string{r.Key}
	case key == "s3:versionid", r.Facts == nil:
		return nil
	}
	return r.Facts(key)
}
