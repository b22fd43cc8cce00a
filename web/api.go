package web

import (
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"strconv"
	"strings"

	"torpor/internal/account"
	"torpor/internal/admin"
	"torpor/internal/fault"
	"torpor/internal/plaintext"
)

const maxRequestBody = 1 << 20

// router gathers the API's routes. Paths lack admin.Prefix. A route is for admins alone, unless it is added through forUsers.
type router struct {
	*http.ServeMux
	paths       *[]string
	admitsUsers bool
}

// forUsers adds routes that anyone who has logged in may call. Their handlers must leave it to a session to decide.
func (r *router) forUsers() *router { return &router{r.ServeMux, r.paths, true} }

// admit binds the pages too, which call the API for their visitor.
func (r *router) admit(handler http.HandlerFunc) http.HandlerFunc {
	return func(w http.ResponseWriter, request *http.Request) {
		if r.admitsUsers || principal(request).Key.Scope.Admin {
			handler(w, request)
		} else {
			fail(w, http.StatusForbidden, "only an admin may do that")
		}
	}
}

func (r *router) get(path string, handler http.HandlerFunc) { r.add(http.MethodGet, path, handler) }

func (r *router) post(path string, handler http.HandlerFunc) {
	r.add(http.MethodPost, path, sameSite(handler))
}

// add takes each path once: a route has one method.
func (r *router) add(method, path string, handler http.HandlerFunc) {
	*r.paths = append(*r.paths, path[1:])
	r.Handle(method+" "+admin.Prefix+path, r.admit(handler))
	r.HandleFunc(admin.Prefix+path, r.admit(func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Allow", method)
		fail(w, http.StatusMethodNotAllowed, "use "+method+" for this route")
	}))
}

// apiHandler asks for no login.
func (c *Console) apiHandler() *router {
	api := &router{ServeMux: http.NewServeMux(), paths: new([]string)}
	c.boxRoutes(api)
	c.upkeepRoutes(api)
	c.importRoutes(api)
	c.accessRoutes(api)
	c.userRoutes(api)
	c.bucketRoutes(api)
	c.objectRoutes(api)
	c.folderRoutes(api)
	c.photoRoutes(api)
	c.linkRoutes(api)
	api.forUsers().post("/password", c.serveOwnPassword)
	c.snapshotRoutes(api)
	c.replicationRoutes(api)
	api.HandleFunc("/", api.admit(func(w http.ResponseWriter, _ *http.Request) {
		fail(w, http.StatusNotFound, "no such route: use one of "+strings.Join(*api.paths, ", "))
	}))
	return api
}

// statuses is this door's translation of errors.
var statuses = map[fault.Kind]int{
	fault.Invalid:      http.StatusBadRequest,
	fault.Denied:       http.StatusForbidden,
	fault.NotFound:     http.StatusNotFound,
	fault.Timeout:      http.StatusRequestTimeout,
	fault.Conflict:     http.StatusConflict,
	fault.Precondition: http.StatusPreconditionFailed,
	fault.OutOfRange:   http.StatusRequestedRangeNotSatisfiable,
	fault.Remote:       http.StatusBadGateway,
	fault.Unavailable:  http.StatusServiceUnavailable,
	fault.Full:         http.StatusInsufficientStorage,
}

func (c *Console) answer(w http.ResponseWriter, r *http.Request, result any, err error) {
	throttled, isThrottled := errors.AsType[*account.ThrottledError](err)
	switch status := statuses[fault.KindOf(err)]; {
	case err == nil:
		rewordReport(r, result)
		reply(w, http.StatusOK, result)
	case isThrottled:
		w.Header().Set("Retry-After", strconv.Itoa(throttled.Seconds()))
		fail(w, http.StatusTooManyRequests, err.Error())
	case r.Context().Err() != nil:
		fail(w, http.StatusServiceUnavailable, "the server stopped before it was done: try again once it is back")
	case status != 0:
		fail(w, status, wordsFor(r, err.Error()))
	default:
		c.cfg.Logger.Error("admin request failed", "route", r.URL.Path, "error", err)
		fail(w, http.StatusInternalServerError, wordsForBreakdown(r, err))
	}
}

// decode reads an optional body. It refuses unknown fields, since a misspelt
// "paths" would otherwise select every disk.
func decode(w http.ResponseWriter, r *http.Request, into any) error {
	text, err := io.ReadAll(plaintext.NewReader(http.MaxBytesReader(w, r.Body, maxRequestBody)))
	if err != nil || len(bytes.TrimSpace(text)) == 0 {
		return err
	}
	if err := plaintext.CheckJSON(text); err != nil {
		return err
	}
	decoder := json.NewDecoder(bytes.NewReader(text))
	decoder.DisallowUnknownFields()
	return plaintext.PlaceJSON(text, decoder.Decode(into))
}

func reply(w http.ResponseWriter, code int, body any) {
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(code)
	_ = json.NewEncoder(w).Encode(body) // It fails only if the client has gone.
}

func fail(w http.ResponseWriter, code int, message string) {
	reply(w, code, admin.Failure{Message: message})
}
