package web

import (
	"net/http"

	"torpor/internal/admin"
	"torpor/web/internal/pages"
)

// wordsFor leaves the server's words to commands and programs, and gives a browser the console's.
func wordsFor(r *http.Request, text string) string {
	if principal(r).Door == admin.ViaBrowser {
		return pages.Reword(text)
	}
	return text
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
