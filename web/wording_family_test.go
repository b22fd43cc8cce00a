package web

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/http/httptest"
	"strings"
	"testing"

	"torpor/internal/admin"
	"torpor/internal/objects"
	"torpor/pool"
)

func TestOnlyAnAdminHearsOfTheDisks(t *testing.T) {
	c := &Console{cfg: Config{Logger: slog.New(slog.DiscardHandler)}}
	for cause, words := range map[error]string{
		pool.ErrUnreadable: "missing or damaged", pool.ErrFull: "the server is full", errors.New("input/output error"): "went wrong",
	} {
		for _, isAdmin := range []bool{false, true} {
			who := objects.Principal{Door: admin.ViaBrowser}
			who.Key.Scope.Admin = isAdmin
			w := httptest.NewRecorder()
			c.answer(w, httptest.NewRequestWithContext(context.WithValue(t.Context(), principalKey{}, who), "GET", "/", nil), nil, fmt.Errorf("/mnt/d1: %w", cause))
			if said := w.Body.String(); strings.Contains(said, "/mnt/d1") != isAdmin || !isAdmin && !strings.Contains(said, words) {
				t.Errorf("admin %v is told %s", isAdmin, said)
			}
		}
	}
}
