package s3api_test

import (
	"fmt"
	"net/http"
	"sync"
	"testing"
)

// conditionalWrite prepares a request to replace the key k with content.
type conditionalWrite func(f *fixture, content, condition string) *http.Request

func conditionalWrites() map[string]conditionalWrite {
	return map[string]conditionalWrite{
		"put": func(f *fixture, content, condition string) *http.Request {
			return f.signed("PUT /photos/k", content, condition)
		},
		"copy": func(f *fixture, content, condition string) *http.Request {
			f.put(content, []byte(content))
			return f.signed("PUT /photos/k", "", condition, "x-amz-copy-source: photos/"+content)
		},
		"complete": func(f *fixture, content, condition string) *http.Request {
			line, list := f.uploadOnePart("k", content, nil, nil)
			return f.signed(line, list, condition)
		},
	}
}

// race sends eight requests at once, and returns the number of the only one that succeeds.
func (f *fixture) race(loserStatus int, contender func(n int) *http.Request) (winner int) {
	f.Helper()
	var statuses [8]int
	var group sync.WaitGroup
	gun := make(chan struct{})
	for n := range statuses {
		r := contender(n)
		group.Go(func() {
			<-gun
			response := must(f.server.Client().Do(r))
			defer response.Body.Close()
			statuses[n] = response.StatusCode
		})
	}
	close(gun)
	group.Wait()
	winners := 0
	for n, status := range statuses {
		if status < 300 {
			winner, winners = n, winners+1
		} else {
			f.equal("a loser's status", status, loserStatus)
		}
	}
	f.equal("winners", winners, 1)
	return winner
}

func TestARaceHasOneWinner(t *testing.T) {
	for name, write := range conditionalWrites() {
		t.Run(name, func(t *testing.T) {
			f := start(t)
			condition := "If-None-Match: *"
			for round := range 3 {
				winner := f.race(412, func(n int) *http.Request { return write(f, fmt.Sprint(round, "-", n), condition) })
				got := f.want("GET /photos/k", "", 200, "")
				f.equal("content", got.body, fmt.Sprint(round, "-", winner))
				condition = "If-Match: " + got.header.Get("ETag")
			}
			f.race(404, func(int) *http.Request { return f.signed("DELETE /photos/k", "", condition) })
		})
	}
}

func TestADeleteMarkerIsNoObjectToACondition(t *testing.T) {
	f := start(t)
	f.want("PUT /photos?versioning", versioningIs("Enabled"), 200, "")
	f.want("DELETE /photos/k", "", 404, "NoSuchKey", "If-Match: *")
	for name, write := range conditionalWrites() {
		f.send(write(f, name, "If-Match: *"), 404, "NoSuchKey")
		f.send(write(f, name, "If-None-Match: *"), 200, "")
		f.want("DELETE /photos/k", "", 412, "PreconditionFailed", `If-Match: "other"`)
		f.want("DELETE /photos/k", "", 204, "", "If-Match: *")
		f.want("DELETE /photos/k", "", 412, "PreconditionFailed", "If-Match: *")
	}
}
