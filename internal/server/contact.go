package server

import (
	"encoding/json"
	"log/slog"

	"torpor/internal/admin"
	"torpor/internal/disk"
)

// publishContact tells the verbs how to reach the server, until withdraw is
// called. The pool's lock must be held throughout, or a second server could
// replace or remove the first one's contact. A disk that takes no file, being
// full, does not stop the server: deletes are what will free it.
func publishContact(hot []disk.FS, console, token string, log *slog.Logger) (withdraw func()) {
	content, _ := json.Marshal(admin.Contact{Console: console, Token: token}) // Strings always marshal.
	for _, d := range hot {
		if err := disk.WriteBytes(d, admin.ContactFile, append(content, '\n')); err != nil {
			log.Error("verbs can't find the server through this disk", "disk", d.Path(), "error", err)
		}
	}
	return func() {
		for _, d := range hot {
			if err := disk.Discard(d, admin.ContactFile); err != nil {
				log.Warn("a stale "+admin.ContactFile+" remains", "disk", d.Path(), "error", err)
			}
		}
	}
}
