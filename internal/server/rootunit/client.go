package rootunit

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"os"
	"sync"

	"golang.org/x/sys/unix"

	"torpor/internal/files/mount"
	"torpor/internal/files/smb"
)

// ErrGone means that the unit has ended, and Samba with it.
var ErrGone = errors.New(`the unit that mounts the shares, runs Samba and formats drives has ended: see "journalctl -u 'torpor-root@*'"`)

// A Client is the server's end. It is a mount.Mounter.
type Client struct {
	conn    *net.UnixConn
	answers chan answer
	gone    chan struct{}
	// mu pairs each request with its answer.
	mu sync.Mutex
	// using lines up the calls of UseOf.
	using sync.Mutex
}

type answer struct {
	file *os.File
	err  error
}

// Dial connects to the unit's socket.
func Dial(path string) (*Client, error) {
	conn, err := net.DialUnix("unix", nil, &net.UnixAddr{Name: path, Net: "unix"})
	if err != nil {
		return nil, fmt.Errorf(`this needs root's help: %w; see "systemctl status torpor-root.socket"`, err)
	}
	c := &Client{conn: conn, answers: make(chan answer, 1), gone: make(chan struct{})}
	go c.receive()
	return c, nil
}

// Gone is closed when the connection has ended.
func (c *Client) Gone() <-chan struct{} { return c.gone }

// Close has the unit undo whatever is still set up.
func (c *Client) Close() error { return c.conn.Close() }

func (c *Client) receive() {
	defer close(c.gone)
	text, control := make([]byte, maxReply), make([]byte, unix.CmsgSpace(4))
	for {
		n, rights, _, _, err := c.conn.ReadMsgUnix(text, control)
		if err != nil || n == 0 {
			return
		}
		var a answer
		if n > 1 {
			a.err = errors.New(string(text[:n-1]))
		} else if rights > 0 {
			a.file, a.err = mount.ReceivedConnection(control[:rights])
		}
		c.answers <- a
	}
}

func (c *Client) ask(r request) answer {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.exchange(r)
}

// exchange is for the holder of mu.
func (c *Client) exchange(r request) answer {
	if json.NewEncoder(c.conn).Encode(r) != nil {
		return answer{err: ErrGone}
	}
	select {
	case a := <-c.answers:
		return a
	case <-c.gone:
		return answer{err: ErrGone}
	}
}

// Mount mounts where the unit's config says.
func (c *Client) Mount(string) (*os.File, error) {
	a := c.ask(request{Step: stepMount})
	return a.file, a.err
}

// Unmount takes that mount away.
func (c *Client) Unmount(string) error { return c.ask(request{Step: stepUnmount}).err }

// UseOf does not wait while the unit is busy with another step, which may take a minute.
func (c *Client) UseOf(thread uint32, inode uint64) mount.Use {
	c.using.Lock()
	defer c.using.Unlock()
	if !c.mu.TryLock() {
		return mount.Unknown
	}
	defer c.mu.Unlock()
	switch err := c.exchange(request{Step: stepUse, Thread: thread, Inode: inode}).err; {
	case err == nil:
		return mount.Open
	case err.Error() == errClosed.Error():
		return mount.Closed
	}
	return mount.Unknown
}

// StartSamba starts Samba on the mount.
func (c *Client) StartSamba() (smb.Host, error) {
	return &samba{client: c}, c.ask(request{Step: stepStartSamba}).err
}

type samba struct {
	client *Client
	// checking guards failure, the unit's last word on Samba.
	checking sync.Mutex
	failure  error
}

func (s *samba) Apply(_ context.Context, setup smb.Setup) error {
	return s.client.ask(request{Step: stepApply, Setup: setup}).err
}

// Failure repeats the last answer while the unit is busy with another step, which may take a minute.
func (s *samba) Failure() error {
	s.checking.Lock()
	defer s.checking.Unlock()
	if c := s.client; c.mu.TryLock() {
		defer c.mu.Unlock()
		s.failure = c.exchange(request{Step: stepCheckSamba}).err
	}
	return s.failure
}

func (s *samba) Close() error { return s.client.ask(request{Step: stepStopSamba}).err }
