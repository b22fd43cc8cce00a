package web

import (
	"errors"
	"net/http"

	"torpor/internal/admin"
	"torpor/internal/objects"
	"torpor/web/internal/pages"
)

// wordsFor leaves the server's words to commands and programs, and gives a browser the console's.
func wordsFor(r *http.Request, text string) string {
	switch {
	case isFamily(r):
		return pages.RewordForFamily(text)
	case principal(r).Door == admin.ViaBrowser:
		return pages.Reword(text)
	}
	return text
}

func isFamily(r *http.Request) bool {
	who := principal(r)
	return who.Door == admin.ViaBrowser && !who.Key.Scope.Admin
}

// wordsForBreakdown keeps an unforeseen error, with the server's paths in it, from those who can't act on it.
func wordsForBreakdown(r *http.Request, err error) string {
	if isFamily(r) && !errors.Is(err, objects.ErrUnreadable) {
		return "something went wrong on the server: try again, or tell whoever looks after it"
	}
	return wordsFor(r, err.Error())
}

// rewordReport does that to what a batch says of the items that it left out.
func rewordReport(r *http.Request, result any) {
	switch report := result.(type) {
	case admin.DeletionReport:
		for i, item := range report.Refused {
			report.Refused[i].Reason = wordsFor(r, item.Reason)
		}
	case admin.MoveReport:
		for i, item := range report.Refused {
			report.Refused[i].Reason = wordsFor(r, item.Reason)
		}
	case admin.RestoreReport:
		for i, item := range report.Failures {
			report.Failures[i].Reason = wordsFor(r, item.Reason)
		}
	}
}
