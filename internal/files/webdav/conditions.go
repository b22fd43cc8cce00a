package webdav

import (
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strings"
)

// A change is what a request does to a path. One of its name, which is made or removed, also changes its folder and all below it.
type change struct {
	path string
	name bool
}

// mayChange admits a request that makes r.path, or replaces its contents.
func (r *request) mayChange() (exists bool, err error) {
	if err := keepShares(r.path); err != nil {
		return false, err
	}
	if _, err = r.stat(r.path); err != nil && !isAbsent(err) {
		return false, err
	}
	return err == nil, r.admit(change{r.path, err != nil})
}

// admit checks the request's conditions, and that it brings the token of every lock that its changes would break.
func (r *request) admit(changes ...change) error {
	if err := r.checkMatch(); err != nil {
		return err
	}
	tokens, err := r.checkIf()
	if err != nil {
		return err
	}
	for _, c := range changes {
		// Only those who may write learn of a lock.
		if err := r.files.MayWrite(c.path); err != nil {
			return err
		}
		if l, ok := r.door.locks.against(c, r.who.User, tokens); ok {
			return refuse(http.StatusLocked, "%s has locked %q: try again when the file is closed", l.user, "/"+l.path)
		}
	}
	return nil
}

// checkMatch evaluates HTTP's own conditions.
func (r *request) checkMatch() error {
	match, noneMatch := r.Header.Get("If-Match"), r.Header.Get("If-None-Match")
	since, badDate := http.ParseTime(r.Header.Get("If-Unmodified-Since"))
	if match == "" && noneMatch == "" && badDate != nil {
		return nil
	}
	info, err := r.files.Stat(r.path)
	if err != nil && !isAbsent(err) {
		return err
	}
	exists := err == nil
	isListed := func(list string) bool {
		return exists && slices.ContainsFunc(strings.Split(list, ","), func(tag string) bool {
			tag = strings.TrimSpace(tag)
			return tag == "*" || tag != "" && tag == etag(info)
		})
	}
	if match != "" && !isListed(match) || isListed(strings.ReplaceAll(noneMatch, `W/"`, `"`)) ||
		match == "" && badDate == nil && exists && info.Modified.Unix() > since.Unix() {
		return refuse(http.StatusPreconditionFailed, "%q is not as the request expects: read it again", "/"+r.path)
	}
	return nil
}

// The If header (RFC 4918, 10.4) is lists of conditions, each for the resource that was last named. x/net/webdav
// keeps its parser to itself, and checks the locks of that resource instead of those of the one that is changed.
const conditionPattern = `\s*((?i:Not))?\s*(?:<([^<>\s]+)>|\[([^\]]+)\])`

var (
	ifList      = regexp.MustCompile(`^\s*(?:<([^<>]+)>)?\s*\(((?:` + conditionPattern + `)+)\s*\)\s*`)
	ifCondition = regexp.MustCompile(conditionPattern)
)

// checkIf passes if all conditions of any list hold. It returns the lock tokens of every list.
func (r *request) checkIf() (tokens []string, err error) {
	rest, resource := r.Header.Get("If"), r.path
	holds := rest == ""
	for rest != "" {
		list := ifList.FindStringSubmatch(rest)
		if list == nil {
			return nil, refuse(http.StatusBadRequest, "the If header is malformed at %.40q", rest)
		}
		rest = rest[len(list[0]):]
		if list[1] != "" {
			u, err := url.Parse(list[1])
			if err != nil {
				return nil, refuse(http.StatusBadRequest, "the If header names %.100q, which is no URL", list[1])
			}
			if resource, err = parsePath(u.Path); err != nil {
				return nil, err
			}
		}
		all := true
		for _, c := range ifCondition.FindAllStringSubmatch(list[2], -1) {
			negated, token, tag := c[1] != "", c[2], c[3]
			var is bool
			if token != "" {
				tokens, is = append(tokens, token), r.door.locks.applies(token, resource)
			} else if info, err := r.files.Stat(resource); err == nil {
				is = tag == etag(info)
			}
			all = all && is != negated
		}
		holds = holds || all
	}
	if !holds {
		return nil, refuse(http.StatusPreconditionFailed, "the If header does not hold: the file has changed, or its lock has ended")
	}
	return tokens, nil
}
