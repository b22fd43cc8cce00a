package mount

import (
	"errors"
	"maps"
	"net/netip"
	"sync"

	"github.com/hanwen/go-fuse/v2/fuse"
	"golang.org/x/sys/unix"
)

// maxClients bounds the addresses that are remembered. A session beyond it has none, and meets every Deny on addresses.
const maxClients = 4096

// clients has the address that each of Samba's processes serves. A process gives its own before any session
// can act through it, which replaces that of an earlier process with its ID.
type clients struct {
	parse func(name string) (netip.Addr, bool)

	mu        sync.RWMutex
	addresses map[uint32]netip.Addr
}

// learn reports whether the look-up of name is a process's way to give its address.
func (c *clients) learn(in *fuse.InHeader, name string) bool {
	if c.parse == nil || in.NodeId != fuse.FUSE_ROOT_ID || in.Uid != 0 || in.Pid == 0 {
		return false
	}
	address, ok := c.parse(name)
	if !ok {
		return false
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if delete(c.addresses, in.Pid); len(c.addresses) == maxClients {
		maps.DeleteFunc(c.addresses, func(pid uint32, _ netip.Addr) bool { return errors.Is(unix.Kill(int(pid), 0), unix.ESRCH) })
	}
	if c.addresses == nil {
		c.addresses = map[uint32]netip.Addr{}
	}
	if address.IsValid() && len(c.addresses) < maxClients {
		c.addresses[in.Pid] = address
	}
	return true
}

func (c *clients) of(pid uint32) netip.Addr {
	c.mu.RLock()
	defer c.mu.RUnlock()
	return c.addresses[pid]
}
