package rootunit

import "sync"

// A Link is a server's way to the unit, which it starts when it is first needed, and again if it has ended.
type Link struct {
	path string

	mu     sync.Mutex
	client *Client
}

// NewLink does not connect to the socket at path.
func NewLink(path string) *Link { return &Link{path: path} }

// Client returns the one connection that the socket allows.
func (l *Link) Client() (_ *Client, err error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.client != nil {
		select {
		case <-l.client.Gone():
			l.client.Close()
		default:
			return l.client, nil
		}
	}
	l.client, err = Dial(l.path)
	return l.client, err
}

// Close ends the unit, if it runs.
func (l *Link) Close() error {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.client == nil {
		return nil
	}
	return l.client.Close()
}
