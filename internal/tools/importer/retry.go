package importer

import (
	"context"
	"crypto/tls"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net"
	"net/http"
	"time"

	"github.com/minio/minio-go/v7"
)

const attempts = 5

// retry repeats a request while its failure may pass.
func (r *run) retry(ctx context.Context, request func() error) error {
	for attempt := 1; ; attempt++ {
		err := request()
		if attempt == attempts || !isTransient(err) {
			return err
		}
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(r.Backoff << (attempt - 1)):
		}
	}
}

// A peerError is the failure of a request to the source or to Torpor.
type peerError struct {
	peer string
	err  error
}

func (e peerError) Unwrap() error { return e.err }

func (e peerError) Error() string {
	if code := refusal(e.err).Code; code != "" {
		return fmt.Sprintf("%s answered %s: %v", e.peer, code, e.err)
	}
	return fmt.Sprintf("%s: %v", e.peer, e.err)
}

func fromSource(err error) error { return blame("the source", err) }
func fromTorpor(err error) error { return blame("Torpor", err) }

func blame(peer string, err error) error {
	if err == nil {
		return nil
	}
	return peerError{peer, err}
}

// refusal is zero unless a store answered with an error.
func refusal(err error) minio.ErrorResponse {
	reply, _ := errors.AsType[minio.ErrorResponse](err)
	return reply
}

func status(err error) int { return refusal(err).StatusCode }

func isTransient(err error) bool {
	if _, ok := errors.AsType[*fs.PathError](err); ok || errors.Is(err, context.Canceled) {
		return false
	}
	switch status(err) {
	case 0:
		_, network := errors.AsType[*net.OpError](err)
		_, peer := errors.AsType[peerError](err)
		// net/http has no types for the many ways in which a connection ends early.
		return network || errors.Is(err, io.ErrUnexpectedEOF) || (peer && !isMisconfigured(err))
	case http.StatusRequestTimeout, http.StatusTooManyRequests, http.StatusInternalServerError,
		http.StatusBadGateway, http.StatusServiceUnavailable, http.StatusGatewayTimeout:
		return true
	}
	return refusal(err).Code == "RequestTimeout"
}

// isMisconfigured is true of a peer that answers, but not as a trusted S3 store.
func isMisconfigured(err error) bool {
	_, certificate := errors.AsType[*tls.CertificateVerificationError](err)
	_, syntax := errors.AsType[*xml.SyntaxError](err)
	_, document := errors.AsType[xml.UnmarshalError](err)
	_, plainHTTP := errors.AsType[tls.RecordHeaderError](err)
	return certificate || plainHTTP || errors.Is(err, http.ErrSchemeMismatch) || syntax || document
}

func isFull(err error) bool {
	return status(err) == http.StatusInsufficientStorage || refusal(err).Code == "QuotaExceeded"
}
