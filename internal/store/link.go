package store

import (
	"cmp"
	"crypto/rand"
	"crypto/sha256"
	"crypto/subtle"
	"encoding/hex"
	"slices"
	"time"

	"torpor/internal/catalogue"
	"torpor/internal/clock"
	"torpor/internal/fault"
	"torpor/offload"
)

const (
	maxLinks = 5000
	// maxOwnLinks keeps one maker from using up the others' room.
	maxOwnLinks = 500
	linkIDSize  = 8
)

// The errors of links. A visitor is not told whether a link was revoked or never existed.
var (
	ErrNoSuchLink  = fault.NotFound.Errorf("there is no such link")
	ErrLinkExpired = fault.NotFound.Errorf("the link has expired")
)

// A LinkMaker is a user or, if IsKey is set, the root key or an admin key. The two may have the same name.
type LinkMaker struct {
	Name  string
	IsKey bool
}

// A Link lets whoever has its token read a file or a folder. The store keeps it, and does not enforce it.
type Link struct {
	// ID names the link in lists and logs, and opens nothing. Token is empty if the master key does not open it.
	ID, Token string
	Maker     LinkMaker
	// Key is a file's, or a folder's if it is empty or ends with a slash.
	Bucket, Key string
	// VersionID, if not empty, names the one version that is meant, and Written tells that from a later null version.
	VersionID        string
	Written          time.Time
	Created, Expires time.Time
}

// IsFolder is true of a whole bucket too.
func (l *Link) IsFolder() bool { return isFolderKey(l.Key) }

type linkRecord struct {
	Hash      []byte  `cbor:"1,keyasint"` // SHA-256 of the token, which starts with the ID
	Token     sealed  `cbor:"2,keyasint"` // so that its maker can copy the link again
	Maker     string  `cbor:"3,keyasint"`
	ByKey     bool    `cbor:"4,keyasint,omitempty"`
	Bucket    string  `cbor:"5,keyasint"`
	Key       string  `cbor:"6,keyasint,omitempty"`
	VersionID string  `cbor:"7,keyasint,omitempty"`
	Written   instant `cbor:"8,keyasint,omitempty"`
	Created   instant `cbor:"9,keyasint"`
	Expires   instant `cbor:"10,keyasint"`
	// Former is the key that the file had until it was Renamed.
	Former  string  `cbor:"11,keyasint,omitempty"`
	Renamed instant `cbor:"12,keyasint,omitempty"`
}

// LinkID returns the ID of the link that has a token.
func LinkID(token string) string {
	hash := sha256.Sum256([]byte(token))
	return hex.EncodeToString(hash[:linkIDSize])
}

func (r *linkRecord) id() string { return hex.EncodeToString(r.Hash[:linkIDSize]) }

func (r *linkRecord) maker() LinkMaker { return LinkMaker{r.Maker, r.ByKey} }

func (r *linkRecord) link(token string) Link {
	return Link{
		ID: r.id(), Token: token, Maker: r.maker(), Bucket: r.Bucket, Key: r.Key, VersionID: r.VersionID,
		Written: r.Written.time(), Created: r.Created.time(), Expires: r.Expires.time(),
	}
}

// expiredAt also holds for a link that was made while the clock was ahead, which would otherwise last that much longer.
func (r *linkRecord) expiredAt(now instant) bool {
	return now >= r.Expires || clock.InFuture(now.time(), r.Created.time())
}

// surelyExpired decides what may be forgotten. While the clock is in doubt a link is refused sooner, since that can be undone.
func (r *linkRecord) surelyExpired(now moment) bool {
	return r.expiredAt(now.earliest) && r.expiredAt(now.latest)
}

// AddLink stores a link to the file or the folder that target names, which must exist, and forgets those that have expired.
func (s *Store) AddLink(maker LinkMaker, target ObjectRef, life time.Duration) (Link, error) {
	token := rand.Text()
	hash := sha256.Sum256([]byte(token))
	record := &linkRecord{Hash: hash[:], Maker: maker.Name, ByKey: maker.IsKey, Bucket: target.Bucket, Key: target.Key, VersionID: target.VersionID}
	err := s.edit(target.Bucket, target.BucketID, func(e *edit) (err error) {
		if isFolderKey(target.Key) {
			if exists, err := e.exists(target.Key); !exists {
				return cmp.Or(err, ErrNoSuchKey)
			}
		} else if v, err := target.load(e.tx); err != nil {
			return err
		} else if target.VersionID != "" {
			record.Written = v.Modified
		}
		if err := cmp.Or(checkMaker(e.tx, maker), makeRoomForLink(e.tx, maker, e.now)); err != nil {
			return err
		}
		record.Created, record.Expires = e.now.latest, e.now.latest+instant(life)
		if record.Token, err = s.seal(e.tx, linkKey(record.id()), []byte(token)); err != nil {
			return err
		}
		e.usage.Linked = true
		return saveLink(e.tx, record)
	})
	if err != nil {
		return Link{}, err
	}
	return record.link(token), nil
}

// checkMaker refuses one who has just been removed, since a later maker of that name would get the link.
func checkMaker(r catalogue.Reader, maker LinkMaker) error {
	if !maker.IsKey {
		_, err := loadUser(r, maker.Name)
		return err
	}
	found := maker.Name == rootKeyName
	err := eachRecord(r, []byte(credentialKind), func(_ []byte, key *keyRecord) { found = found || string(key.Name) == maker.Name })
	if err == nil && !found {
		return ErrNoSuchAccessKey
	}
	return err
}

// rootKeyName is that of the one key that is not stored.
const rootKeyName = "root"

func makeRoomForLink(tx *offload.Tx, maker LinkMaker, now moment) error {
	var all, own int
	_, err := dropLinks(tx, func(r *linkRecord) bool {
		if r.surelyExpired(now) {
			return true
		}
		if all++; r.maker() == maker {
			own++
		}
		return false
	})
	switch {
	case err != nil:
		return err
	case own >= maxOwnLinks:
		return fault.Conflict.Errorf("you have %d links already: revoke one first", own)
	case all >= maxLinks:
		return fault.Conflict.Errorf("this server has %d links already: revoke one first, or ask an admin to", all)
	}
	return nil
}

// Links lists those of one maker, or of all if that is nil, newest first. It leaves out the links that have expired.
func (s *Store) Links(maker *LinkMaker) (links []Link, err error) {
	now := s.now()
	err = s.journal.View(func(r catalogue.Reader) error {
		links = nil
		return eachRecord(r, []byte(linkKind), func(place []byte, record *linkRecord) {
			if (maker == nil || *maker == record.maker()) && !record.surelyExpired(now) {
				token, _ := s.unseal(place, record.Token) // It must still be listed, to be revoked.
				links = append(links, record.link(string(token)))
			}
		})
	})
	slices.SortStableFunc(links, func(a, b Link) int { return b.Created.Compare(a.Created) })
	return links, err
}

// LookupLink finds a link by its token, and needs no master key. It returns the link with ErrLinkExpired too.
func (s *Store) LookupLink(token string) (Link, error) {
	var record *linkRecord
	err := s.journal.View(func(r catalogue.Reader) (err error) {
		record, err = load[linkRecord](r, linkKey(LinkID(token)))
		return err
	})
	if hash := sha256.Sum256([]byte(token)); err != nil || record == nil || subtle.ConstantTimeCompare(hash[:], record.Hash) != 1 {
		return Link{}, cmp.Or(err, ErrNoSuchLink)
	}
	if record.expiredAt(s.now().latest) {
		err = ErrLinkExpired
	}
	return record.link(token), err
}

// RevokeLink removes a link, if it is that maker's or maker is nil. Once it returns, LookupLink does not find the link.
func (s *Store) RevokeLink(id string, maker *LinkMaker) (link Link, err error) {
	if len(id) != hex.EncodedLen(linkIDSize) {
		return Link{}, ErrNoSuchLink
	}
	err = s.journal.Update(func(tx *offload.Tx) error {
		record, err := load[linkRecord](tx, linkKey(id))
		if record == nil || maker != nil && *maker != record.maker() {
			return cmp.Or(err, ErrNoSuchLink)
		}
		link = record.link("")
		urge(tx, linkRevoked)
		return dropLink(tx, record)
	})
	return link, err
}

// dropLinks removes the links that are doomed, and reports whether there were any.
func dropLinks(tx *offload.Tx, doomed func(*linkRecord) bool) (bool, error) {
	var records []*linkRecord
	err := eachRecord(tx, []byte(linkKind), func(_ []byte, record *linkRecord) {
		if doomed(record) {
			records = append(records, record)
		}
	})
	for i := 0; i < len(records) && err == nil; i++ {
		err = dropLink(tx, records[i])
	}
	return len(records) > 0, err
}

// dropLinksBy belongs to the removal of a user or a key, so that no later one of that name revives them.
func dropLinksBy(tx *offload.Tx, maker LinkMaker) error {
	_, err := dropLinks(tx, func(r *linkRecord) bool { return r.maker() == maker })
	return err
}
