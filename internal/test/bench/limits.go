package main

import (
	"crypto/md5"
	"errors"
	"io"
	"net/http"
	"os"
	"path"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"
)

// serveNothing is net/http with no work behind it: it drops what it is sent, and answers from memory.
func serveNothing(address string) error {
	datasets := map[string]*dataset{}
	for _, w := range workloads() {
		datasets[w.data.bucket] = w.data
	}
	buffers := sync.Pool{New: func() any { return new([256 * kib]byte) }}
	return http.ListenAndServe(address, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		bucket, key, _ := strings.Cut(r.URL.Path[1:], "/")
		d := datasets[bucket]
		i, err := strconv.Atoi(strings.TrimPrefix(path.Base(key), "object-"))
		if d == nil || err != nil {
			return
		}
		w.Header().Set("Etag", d.etags[i%variants])
		if r.Method == http.MethodPut {
			buffer := buffers.Get().(*[256 * kib]byte)
			defer buffers.Put(buffer)
			for err == nil {
				_, err = io.ReadFull(r.Body, buffer[:])
			}
			return
		}
		w.Header().Set("Content-Length", strconv.Itoa(d.size))
		if r.Method == http.MethodGet {
			_, _ = w.Write(d.content(i)) // The client notices.
		}
	}))
}

func startNothing(dir string) (*process, error) {
	ports, err := freePorts(1)
	if err != nil {
		return nil, err
	}
	self, err := os.Executable()
	if err != nil {
		return nil, err
	}
	return start(dir, loopback(ports[0]), nil, self, "nothing", loopback(ports[0]))
}

// md5Speed is in MiB/s on one core. An ETag needs the MD5 of the whole body.
func md5Speed(content []byte, least time.Duration) float64 {
	var done int
	start := time.Now()
	for ; time.Since(start) < least; done += len(content) {
		md5.Sum(content)
	}
	return float64(done) / mib / time.Since(start).Seconds()
}

// plainWriteSpeed has each of the writers write and sync two copies of content, side by side and again and again.
// It returns MiB/s of content.
func plainWriteSpeed(dir string, content []byte, writers int, least time.Duration) (float64, error) {
	var all errgroup.Group
	counts := make([]int, writers)
	start := time.Now()
	for w := range writers {
		all.Go(func() error {
			for ; time.Since(start) < least; counts[w]++ {
				var copies errgroup.Group
				for _, name := range []string{"a", "b"} {
					copies.Go(func() error {
						return writeAndSync(filepath.Join(dir, name+strconv.Itoa(counts[w]*writers+w)), content)
					})
				}
				if err := copies.Wait(); err != nil {
					return err
				}
			}
			return nil
		})
	}
	err := all.Wait()
	var done int
	for _, n := range counts {
		done += n * len(content)
	}
	return float64(done) / mib / time.Since(start).Seconds(), err
}

func writeAndSync(name string, content []byte) error {
	f, err := os.Create(name)
	if err != nil {
		return err
	}
	_, err = f.Write(content)
	return errors.Join(err, f.Sync(), f.Close())
}
