//go:build profile

package main

import (
	"log"
	"net/http"
	_ "net/http/pprof"
	"os"
	"slices"
)

// A build with -tags profile serves Go's profiles. go tool pprof http://127.0.0.1:6060/debug/pprof/profile takes one.
func init() {
	if slices.Contains(os.Args, "serve") {
		go func() { log.Print(http.ListenAndServe("127.0.0.1:6060", nil)) }()
	}
}
