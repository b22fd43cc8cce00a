package supply_test

import (
	"bufio"
	"fmt"
	"net"
	"strings"
	"sync"
	"testing"

	"torpor/internal/host/supply"
)

const (
	hangUp  = "hang up"
	silence = ""
)

func status(flags string) string { return fmt.Sprintf("VAR attic ups.status %q\n", flags) }

// fakeNUT serves the replies in turn, and then is silent.
func fakeNUT(t *testing.T, replies ...string) (address string) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	var serving sync.WaitGroup
	serving.Go(func() {
		for {
			conn, err := listener.Accept()
			if err != nil {
				return
			}
			for lines := bufio.NewScanner(conn); lines.Scan() && lines.Text() != "LOGOUT"; {
				if lines.Text() != "GET VAR attic ups.status" {
					t.Errorf("the client sent %q", lines.Text())
				}
				reply := silence
				if len(replies) > 0 {
					reply, replies = replies[0], replies[1:]
				}
				if reply == hangUp {
					break
				}
				fmt.Fprint(conn, reply)
			}
			conn.Close()
		}
	})
	t.Cleanup(func() { listener.Close(); serving.Wait() })
	return listener.Addr().String()
}

// Sockets stop synctest's clock, so these cases take real time, all at once.
func TestUPSKeepsItsStateThroughAFault(t *testing.T) {
	var cases sync.WaitGroup
	for _, c := range []struct{ battery, fault, want string }{
		{"OB", hangUp, "connection was lost"},
		{"OB LB", silence, "no reply within"},
		{"FSD OL", "ERR DATA-STALE\n", "cable"},
		{"ALARM OB DISCHRG", "ERR UNKNOWN-UPS\n", "no such UPS"},
		{"OB", strings.Repeat("x", 5000), "longer than"},
		{"OB", "VAR cellar ups.status \"OL\"\n", "unexpected reply"},
		{"OB", status("WAIT"), "neither mains nor battery"},
	} {
		cases.Go(func() {
			t.Run(c.want, func(t *testing.T) {
				server := fakeNUT(t, status(c.battery), c.fault, status("OL CHRG"))
				w := watch(t, supply.Config{Cap: 60, UPS: supply.UPS{Server: server, Name: "attic", Cap: 25}})
				expect(t, w.caps, "[60 config]")
				expect(t, w.caps, "[25 ups]")
				expect(t, w.caps, "[60 config]")
				expect(t, w.warnings, c.want)
				expectNothing(t, w.warnings)
			})
		})
	}
	cases.Wait()
}
