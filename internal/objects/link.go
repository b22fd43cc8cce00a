package objects

import (
	"cmp"
	"strings"
	"syscall"
	"time"

	"torpor/internal/access"
	"torpor/internal/account"
	"torpor/internal/fault"
	"torpor/internal/store"
)

// A Link lets whoever has its token read a file or a folder, with the rights that its maker has then.
type Link = store.Link

// MaxLinkLife is the longest that a link lasts.
const MaxLinkLife = 366 * 24 * time.Hour

// The errors of links, and the source of their IDs.
var (
	ErrNoSuchLink  = store.ErrNoSuchLink
	ErrLinkExpired = store.ErrLinkExpired
	LinkID         = store.LinkID
)

// linkMaker names the caller, who must be a user or an admin: a link knows no other key's scope.
func (s *Session) linkMaker() (store.LinkMaker, error) {
	switch {
	case s.Local || s.Key.Scope.ReadOnly || s.user() == "":
		return store.LinkMaker{}, errDenied
	case s.Key.AccessKey == "" || account.IsSessionKey(s.Key.AccessKey):
		return store.LinkMaker{Name: cmp.Or(s.Key.Name, s.User)}, nil
	case s.Key.Scope.Admin:
		return store.LinkMaker{Name: s.Key.Name, IsKey: true}, nil
	}
	return store.LinkMaker{}, errDenied
}

// ownLinks returns the maker whose links the caller may list and revoke, or nil for an admin, who may all.
func (s *Session) ownLinks() (*store.LinkMaker, error) {
	maker, err := s.linkMaker()
	if s.Key.Scope.Admin {
		return nil, err
	}
	return &maker, err
}

// AddLink makes a link to what the caller may read: a file, or a folder if the key is empty or ends with a slash.
func (s *Session) AddLink(target ObjectRef, life time.Duration) (Link, error) {
	maker, err := s.linkMaker()
	if err != nil {
		return Link{}, err
	}
	link := Link{Bucket: target.Bucket, Key: target.Key, VersionID: target.VersionID}
	switch {
	case life <= 0 || life > MaxLinkLife:
		return Link{}, fault.Invalid.Errorf("a link lasts from a second to a year")
	case target.Snapshot != "" || link.IsFolder() && link.VersionID != "":
		return Link{}, fault.Invalid.Errorf("a link leads to a folder or a file as it is, or to one version of a file")
	}
	b, err := s.open(link.Bucket, access.GetObject)
	if err != nil {
		return Link{}, err
	}
	if _, err := s.linkTarget(link); err != nil {
		return Link{}, err
	}
	target.BucketID = b.ID
	return s.service.store.AddLink(maker, target, life)
}

// linkTarget fails unless the caller may read what a link leads to. It returns the file, if that is one.
func (s *Session) linkTarget(l Link) (Object, error) {
	if l.IsFolder() {
		_, err := s.Files().mayList(l.Bucket, l.Key)
		return Object{}, err
	}
	return s.PlainFile(ObjectRef{Bucket: l.Bucket, Key: l.Key, VersionID: l.VersionID})
}

// IsPlain is true of a file that has bytes, and false of a folder, a symbolic link or a special file.
func IsPlain(f File) bool { return f.Mode&syscall.S_IFMT == syscall.S_IFREG }

// PlainFile is Head for a caller who wants the bytes of a file, and of nothing else.
func (s *Session) PlainFile(ref ObjectRef) (Object, error) {
	o, err := s.Head(access.GetObject, ref)
	if err == nil && !IsPlain(o.File()) {
		return Object{}, fault.NotFound.Errorf("%q is no file, but a folder, a shortcut or a device", ref.Key[strings.LastIndexByte(ref.Key, '/')+1:])
	}
	return o, err
}

// Links lists the caller's links, or all to an admin, newest first.
func (s *Session) Links() ([]Link, error) {
	maker, err := s.ownLinks()
	if err != nil {
		return nil, err
	}
	return s.service.store.Links(maker)
}

// LinkWorks reports whether the link would open for a visitor who came as the caller did.
func (s *Session) LinkWorks(l Link) bool {
	_, _, err := s.service.Visit(l.Token, s.Principal)
	return err == nil
}

// RevokeLink ends one of those that Links lists, and has that stored on the cold disks at once.
func (s *Session) RevokeLink(id string) (Link, error) {
	maker, err := s.ownLinks()
	if err != nil {
		return Link{}, err
	}
	return s.service.store.RevokeLink(id, maker)
}

// Visit begins a session for a link's visitor, of whom it takes only the connection. The session can read no more than the
// link's maker, and no key that does not start with the link's. It fails if that is nothing. With ErrLinkExpired it returns the link.
func (s *Service) Visit(token string, visitor Principal) (*Session, Link, error) {
	l, err := s.store.LookupLink(token)
	if err != nil {
		return nil, l, err
	}
	p := Principal{User: l.Maker.Name, Address: visitor.Address, Agent: visitor.Agent, Door: "link", TLS: visitor.TLS}
	// Only admin keys make links, and a link ends when its key is removed or changed.
	isAdmin := l.Maker.IsKey
	if !isAdmin {
		user, err := s.Users.Find(l.Maker.Name)
		if err != nil {
			return nil, Link{}, err
		}
		isAdmin = user.Admin
	}
	if isAdmin {
		p.Key = account.Admin(l.Maker.Name)
	}
	p.Key.Name = "a link by " + l.Maker.Name
	p.Key.Scope.ReadOnly, p.Key.Scope.Areas = true, []access.Area{{Bucket: l.Bucket, Prefix: l.Key}}
	session := s.As(p)
	o, err := session.linkTarget(l)
	if err == nil && l.VersionID != "" && !o.Modified.Equal(l.Written) {
		err = ErrNoSuchVersion
	}
	if err != nil {
		return nil, Link{}, err
	}
	return session, l, nil
}
