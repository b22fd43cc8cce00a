package server

import (
	"encoding/json"

	"torpor/internal/admin"
)

// publishContact tells the verbs how to reach the server, until withdraw is
// called. The pool's lock must be held throughout, or a second server could
// replace or remove the first one's contact.
func publishContact(hot *hotFiles, console, token string, certs *certificates) (withdraw func()) {
	contact := admin.Contact{Console: console, Token: token}
	if certs != nil {
		contact.Certificate = string(certificatePEM(certs.forVerbs.Certificate[0]))
	}
	content, _ := json.Marshal(contact) // Strings always marshal.
	hot.put(admin.ContactFile, append(content, '\n'))
	return func() { hot.remove(admin.ContactFile) }
}
