package access

import (
	"encoding/json"
	"slices"
)

// A Right is what a user may do in a share. Each includes those before it.
type Right int

// The rights.
const (
	NoRight Right = iota
	MayRead
	MayWrite
)

// A Share says who may use a bucket's files. Its JSON is stored.
type Share struct {
	Write       []string `json:"write,omitempty"`
	Read        []string `json:"read,omitempty"`
	TimeMachine bool     `json:"time_machine,omitempty"`
}

// DecodeShare reverses Encode.
func DecodeShare(text []byte) (share *Share, err error) {
	if text != nil {
		err = json.Unmarshal(text, &share)
	}
	return share, err
}

// Encode returns nil for a nil Share, which is that of a bucket that is not shared.
func (s *Share) Encode() []byte {
	if s == nil {
		return nil
	}
	text, _ := json.Marshal(s) // It holds only text and a flag.
	return text
}

// RightOf returns what a user may do. s may be nil.
func (s *Share) RightOf(user string) Right {
	switch {
	case s == nil:
		return NoRight
	case slices.Contains(s.Write, user):
		return MayWrite
	case slices.Contains(s.Read, user):
		return MayRead
	}
	return NoRight
}

// Losers lists the users who may do less in next than in s. Either may be nil.
func (s *Share) Losers(next *Share) []string {
	if s == nil {
		return nil
	}
	return slices.DeleteFunc(slices.Concat(s.Write, s.Read), func(user string) bool { return next.RightOf(user) >= s.RightOf(user) })
}

// RightIn returns what the caller may do in a share, which may be nil.
func (c *Caller) RightIn(s *Share) Right {
	if c.Local && s != nil {
		return MayWrite
	}
	return s.RightOf(c.User)
}

// permits gives a writer nothing that could destroy an old version, lift a lock or let others in.
func (r Right) permits(action Action, t traits) bool {
	switch action {
	case PutObject, AbortUpload, DeleteObject, PutObjectTagging, DeleteObjectTagging:
		return r == MayWrite
	}
	return r >= MayRead && t.effect == reads && !t.rescue
}
