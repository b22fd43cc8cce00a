package supply

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
)

const (
	nutPort    = "3493"
	nutTimeout = 5 * time.Second
	maxReply   = 1024
)

// UPS is a cap that applies while a UPS, as a Network UPS Tools server reports
// it, is on battery.
type UPS struct {
	// Server is a host, with or without a port.
	Server string
	// Name is the UPS's name in the server's ups.conf.
	Name string
	Cap  float64
}

// A name that matches needs no quoting, and cannot carry a second command.
var namePattern = regexp.MustCompile(`^[A-Za-z0-9._-]{1,128}$`)

func (u UPS) validate() error {
	host, port, err := net.SplitHostPort(u.address())
	number, portErr := strconv.ParseUint(port, 10, 16)
	_, ipErr := netip.ParseAddr(host)
	switch {
	case err != nil || portErr != nil || number == 0 || ipErr != nil && !namePattern.MatchString(host):
		return fmt.Errorf(`server under [power.ups] is %q: use the NUT server's host or host:port, such as "localhost"`, u.Server)
	case !namePattern.MatchString(u.Name):
		return fmt.Errorf(`name under [power.ups] is %q: use a name that "upsc -l" lists`, u.Name)
	case !positive(u.Cap):
		return errors.New(`[power.ups] needs the cap to apply on battery, such as cap = "30W"`)
	}
	return nil
}

func (u UPS) address() string {
	if _, _, err := net.SplitHostPort(u.Server); err == nil {
		return u.Server
	}
	return net.JoinHostPort(strings.Trim(u.Server, "[]"), nutPort)
}

// nutClient asks for a UPS's status over one connection, which it opens anew
// after any failure. It never sends LOGIN, which would make the server's
// shutdown wait for it.
type nutClient struct {
	ups     UPS
	conn    net.Conn
	replies *bufio.Reader
}

// cap returns the UPS's cap while it is on battery, and otherwise zero.
func (n *nutClient) cap(ctx context.Context) (float64, error) {
	reply, err := n.ask(ctx, "GET VAR "+n.ups.Name+" ups.status")
	onBattery := false
	if err == nil {
		onBattery, err = parseStatus(reply, n.ups.Name)
	}
	if err != nil {
		n.close()
		return 0, fmt.Errorf("UPS %s at %s: %w", n.ups.Name, n.ups.address(), err)
	}
	if onBattery {
		return n.ups.Cap, nil
	}
	return 0, nil
}

func (n *nutClient) ask(ctx context.Context, request string) (string, error) {
	ctx, cancel := context.WithTimeout(ctx, nutTimeout)
	defer cancel()
	if n.conn == nil {
		conn, err := new(net.Dialer).DialContext(ctx, "tcp", n.ups.address())
		if err != nil {
			return "", fmt.Errorf("%w: is upsd running, and listening on that address?", err)
		}
		n.conn, n.replies = conn, bufio.NewReaderSize(conn, maxReply)
	}
	conn := n.conn
	defer context.AfterFunc(ctx, func() { conn.Close() })()
	if _, err := fmt.Fprintf(conn, "%s\n", request); err != nil {
		return "", err
	}
	line, err := n.replies.ReadSlice('\n')
	switch {
	case errors.Is(err, bufio.ErrBufferFull):
		return "", fmt.Errorf("the reply is longer than %d bytes: is this a NUT server?", maxReply)
	case err != nil && ctx.Err() != nil:
		return "", fmt.Errorf("no reply within %v: is this a NUT server?", nutTimeout)
	case err != nil:
		return "", fmt.Errorf("the connection was lost: %w", err)
	}
	return strings.TrimSpace(string(line)), nil
}

func (n *nutClient) close() {
	if n.conn == nil {
		return
	}
	// LOGOUT is a courtesy, so it may fail.
	_ = n.conn.SetWriteDeadline(time.Now().Add(time.Second))
	fmt.Fprint(n.conn, "LOGOUT\n")
	n.conn.Close()
	n.conn = nil
}

func parseStatus(reply, name string) (onBattery bool, err error) {
	words := strings.Fields(strings.ReplaceAll(reply, `"`, " "))
	if len(words) >= 2 && words[0] == "ERR" {
		switch words[1] {
		case "UNKNOWN-UPS":
			return false, errors.New(`the server knows no such UPS: use a name that "upsc -l" lists`)
		case "DATA-STALE", "DRIVER-NOT-CONNECTED":
			return false, fmt.Errorf("the server says %s: check the UPS's cable and its NUT driver", words[1])
		}
		return false, fmt.Errorf(`the server says %.40q: see whether "upsc" can read ups.status`, words[1])
	}
	if len(words) < 3 || words[0] != "VAR" || !strings.EqualFold(words[1], name) || words[2] != "ups.status" {
		return false, fmt.Errorf("unexpected reply %.80q: is this a NUT server?", reply)
	}
	switch flags := words[3:]; {
	case slices.Contains(flags, "OB"), slices.Contains(flags, "FSD"): // a forced shutdown counts as a low battery
		return true, nil
	case slices.Contains(flags, "OL"):
		return false, nil
	default:
		return false, fmt.Errorf("the status %.80q says neither mains nor battery: check the UPS's NUT driver", strings.Join(flags, " "))
	}
}
