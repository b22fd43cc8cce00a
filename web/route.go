package web

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"

	"torpor/internal/fault"
)

// errMalformed marks a request that lacks a field.
var errMalformed = errors.New("bad request")

// serveQuery answers with what read makes of the URL's query.
func serveQuery[Reply any](c *Console, read func(url.Values) (Reply, error)) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		result, err := read(r.URL.Query())
		c.answer(w, r, result, err)
	}
}

func serveList[Reply any](c *Console, list func() (Reply, error)) http.HandlerFunc {
	return serveQuery(c, func(url.Values) (Reply, error) { return list() })
}

func serveState[Reply any](state func() Reply) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) { reply(w, http.StatusOK, state()) }
}

// serveChange decodes a request, and answers with what change makes of it.
func serveChange[Request, Reply any](c *Console, example string, change func(Request) (Reply, error)) http.HandlerFunc {
	return serveWork(c, example, func(_ context.Context, request Request) (Reply, error) { return change(request) })
}

// serveWork is serveChange for a change that may wait.
func serveWork[Request, Reply any](c *Console, example string, change func(context.Context, Request) (Reply, error)) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		var request Request
		var result Reply
		err := decode(w, r, &request)
		if err != nil {
			err = fmt.Errorf("%w: %w", errMalformed, err)
		} else {
			result, err = change(r.Context(), request)
		}
		if errors.Is(err, errMalformed) {
			err = fault.Invalid.Errorf("%v; send, for example, %s", err, example)
		}
		c.answer(w, r, result, err)
	}
}
