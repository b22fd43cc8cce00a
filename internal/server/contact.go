package server

import (
	"encoding/json"

	"torpor/internal/admin"
	"torpor/internal/ops/hotfiles"
	"torpor/internal/server/certificate"
)

// publishContact tells the commands how to reach the server, until withdraw is
// called. The pool's lock must be held throughout, or a second server could
// replace or remove the first one's contact.
func publishContact(hot *hotfiles.Set, console, token string, certs *certificate.Source) (withdraw func()) {
	contact := admin.Contact{Console: console, Token: token}
	if certs != nil {
		contact.Certificate = certs.ForCommands()
	}
	content, _ := json.Marshal(contact) // Strings always marshal.
	hot.Put(admin.ContactFile, append(content, '\n'))
	return func() { hot.Remove(admin.ContactFile) }
}
