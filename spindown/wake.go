package spindown

import (
	"regexp"
	"strings"
	"time"
)

// Wake is one spin-up. Its texts are users': they are valid UTF-8 of bounded
// length, but whoever shows them must escape them.
type Wake struct {
	Time   time.Time `json:"time"`
	Disk   string    `json:"disk"`
	Cause  Cause     `json:"cause"`
	Detail string    `json:"detail"`
	// These describe the Client of a read, as far as it is known.
	KeyName string `json:"key_name,omitempty"`
	Address string `json:"address,omitempty"`
	Agent   string `json:"agent,omitempty"`
}

const (
	maxDetail = 1200 // room for the longest bucket and key
	maxName   = 128
	maxAgent  = 40
)

func newWake(now time.Time, path string, why Reason) Wake {
	w := Wake{
		Time: now.UTC(), Disk: path, Cause: why.Cause, Detail: bound(why.Detail, maxDetail),
		KeyName: bound(why.Client.KeyName, maxName), Agent: bound(programName(why.Client.UserAgent), maxAgent),
	}
	if why.Client.Address.IsValid() {
		w.Address = why.Client.Address.WithZone("").String()
	}
	return w
}

// bound returns a copy, so that a part of a long header does not keep the whole alive.
func bound(text string, limit int) string {
	text = strings.ToValidUTF8(text, "\uFFFD")
	if len(text) > limit {
		return strings.ToValidUTF8(text[:limit], "") + "…"
	}
	return strings.Clone(text)
}

// Object returns what a read was for, or nothing for any other wake.
func (w Wake) Object() (bucket, key string) {
	if bucket, key, ok := strings.Cut(w.Detail, "/"); ok && w.Cause == CauseRead {
		return bucket, key
	}
	return "", ""
}

// visit matches what suspect.describe writes.
var visit = regexp.MustCompile(`^(.+?) \(pid \d+\) (?:read|changed) `)

// Program names the client's program, or the process behind an outside wake. It is empty if that is not known.
func (w Wake) Program() string {
	if w.Cause != CauseOutside {
		return w.Agent
	}
	if match := visit.FindStringSubmatch(w.Detail); match != nil && match[1] != endedProcess {
		return match[1]
	}
	return ""
}
