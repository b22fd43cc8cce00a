package web

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"path/filepath"
	"slices"
	"strings"

	"torpor/internal/admin"
	"torpor/offload"
	"torpor/pool"
	"torpor/spindown"
)

const maxRequestBody = 1 << 20

// router gathers the API's routes. Paths lack admin.Prefix.
type router struct {
	*http.ServeMux
	paths []string
}

func (r *router) get(path string, handler http.HandlerFunc) { r.add(http.MethodGet, path, handler) }

func (r *router) post(path string, handler http.HandlerFunc) {
	r.add(http.MethodPost, path, sameSite(handler))
}

// add takes each path once: a route has one method.
func (r *router) add(method, path string, handler http.HandlerFunc) {
	r.paths = append(r.paths, path[1:])
	r.Handle(method+" "+admin.Prefix+path, handler)
	r.HandleFunc(admin.Prefix+path, func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Allow", method)
		fail(w, http.StatusMethodNotAllowed, "use "+method+" for this route")
	})
}

// apiHandler asks for no login.
func (c *Console) apiHandler() *router {
	api := &router{ServeMux: http.NewServeMux()}
	api.get("/status", c.serveStatus)
	api.get("/health", c.serveDriveHealth)
	api.post("/flush", c.serveFlush)
	api.post("/sleep", c.servePower(c.cfg.Gate.Sleep))
	api.post("/wake", c.servePower(c.cfg.Gate.Wake))
	api.post("/cap", serveChange(c, `{"watts": 30}`, c.setCap))
	for _, routes := range []func(*router){
		c.accessRoutes, c.alertRoutes, c.auditRoutes, c.bucketRoutes, c.historyRoutes, c.objectRoutes,
		c.pinRoutes, c.replicationRoutes, c.settingsRoutes, c.upkeepRoutes, c.wakeRoutes,
	} {
		routes(api)
	}
	api.HandleFunc("/", func(w http.ResponseWriter, _ *http.Request) {
		fail(w, http.StatusNotFound, "no such route: use one of "+strings.Join(api.paths, ", "))
	})
	return api
}

func (c *Console) status() admin.Status {
	status := describe(c.cfg.Journal.Status(), c.cfg.Gate.Status())
	status.Warnings = append(status.Warnings, c.cfg.Warnings()...)
	c.cfg.addSMART(&status)
	c.cfg.addJobs(&status)
	c.cfg.addReplication(&status)
	if c.cfg.Mounts != nil {
		c.cfg.Mounts(&status)
	}
	price, currency := c.cfg.price()
	status.Cap, status.Energy = c.cfg.Cap.Get(), describeEnergy(c.cfg.Gate.Energy(), price, currency)
	return status
}

func (c *Console) serveStatus(w http.ResponseWriter, _ *http.Request) {
	reply(w, http.StatusOK, c.status())
}

// serveMonitorStatus leaves out the names of objects, since a monitoring key may list none.
func (c *Console) serveMonitorStatus(w http.ResponseWriter, _ *http.Request) {
	status := c.status()
	for i := range status.Finished {
		status.Finished[i].Lost = nil
	}
	for i := range status.Replication {
		r := &status.Replication[i]
		r.Bucket, r.Endpoint, r.TargetBucket, r.TargetPrefix, r.LastError, r.Refused = "", "", "", "", "", nil
	}
	reply(w, http.StatusOK, status)
}

func (c *Console) serveFlush(w http.ResponseWriter, r *http.Request) {
	if hasNoBody(w, r) {
		c.conclude(w, r, c.cfg.Journal.Flush(r.Context()))
	}
}

// hasNoBody answers the request itself if it has one.
func hasNoBody(w http.ResponseWriter, r *http.Request) bool {
	err := decode(w, r, &struct{}{})
	if err != nil {
		fail(w, http.StatusBadRequest, fmt.Sprintf("bad request: %v; send no body", err))
	}
	return err == nil
}

func (c *Console) servePower(change func(context.Context, ...string) error) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		var selection admin.Selection
		if err := decode(w, r, &selection); err != nil {
			fail(w, http.StatusBadRequest, fmt.Sprintf(`bad request: %v; send {"paths": ["/mnt/d1"]}, or no body for all cold disks`, err))
			return
		}
		cold := c.cfg.Gate.Status()
		for i, path := range selection.Paths {
			path = filepath.Clean(path)
			if !slices.ContainsFunc(cold, func(d spindown.DiskPower) bool { return d.Path == path }) {
				fail(w, http.StatusBadRequest, fmt.Sprintf(`%q is not a cold disk of this pool: name a data or parity disk as "torpor status" lists it`, path))
				return
			}
			selection.Paths[i] = path
		}
		c.conclude(w, r, change(r.Context(), selection.Paths...))
	}
}

// conclude answers a change with the state that it left, or with its error.
func (c *Console) conclude(w http.ResponseWriter, r *http.Request, err error) {
	c.answer(w, r, c.status(), err)
}

func (c *Console) answer(w http.ResponseWriter, r *http.Request, result any, err error) {
	refusal, isRefusal := errors.AsType[*admin.Error](err)
	switch {
	case err == nil:
		reply(w, http.StatusOK, result)
	case r.Context().Err() != nil:
		fail(w, http.StatusServiceUnavailable, "the server stopped before it was done: try again once it is back")
	case isRefusal:
		fail(w, refusal.Code, err.Error())
	case errors.Is(err, pool.ErrRefused), errors.Is(err, spindown.ErrOverCap):
		fail(w, http.StatusConflict, err.Error())
	case errors.Is(err, pool.ErrFull):
		fail(w, http.StatusInsufficientStorage, err.Error())
	case errors.Is(err, offload.ErrUnavailable):
		fail(w, http.StatusServiceUnavailable, err.Error())
	default:
		c.cfg.Logger.Error("admin request failed", "route", r.URL.Path, "error", err)
		fail(w, http.StatusInternalServerError, err.Error())
	}
}

// decode reads an optional body. It refuses unknown fields, since a misspelt
// "paths" would otherwise select every disk.
func decode(w http.ResponseWriter, r *http.Request, into any) error {
	decoder := json.NewDecoder(http.MaxBytesReader(w, r.Body, maxRequestBody))
	decoder.DisallowUnknownFields()
	if err := decoder.Decode(into); err != nil && !errors.Is(err, io.EOF) {
		return err
	}
	if _, err := decoder.Token(); !errors.Is(err, io.EOF) {
		return errors.New("more follows the JSON object")
	}
	return nil
}

func reply(w http.ResponseWriter, code int, body any) {
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(code)
	_ = json.NewEncoder(w).Encode(body) // It fails only if the client has gone.
}

func fail(w http.ResponseWriter, code int, message string) {
	reply(w, code, admin.Failure{Message: message})
}
