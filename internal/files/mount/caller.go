package mount

import (
	"os"
	"os/user"
	"strconv"
	"strings"
	"sync"

	"github.com/hanwen/go-fuse/v2/fuse"

	"torpor/internal/files"
	"torpor/internal/objects"
)

const (
	// doorName is Samba's too: its files and those of local programs are the same inodes, so they must share their edits.
	doorName = "mount"
	// maxAccounts bounds the names that are remembered.
	maxAccounts = 256
)

// callers turns the process behind a request into a session.
type callers struct {
	files   *files.FS
	samba   func(uid, gid uint32) (string, bool)
	clients clients

	mu       sync.Mutex
	accounts map[uint32]string
}

// looking is for a request that neither wakes nor is audited, which spares finding the program.
func (c *callers) looking(in *fuse.InHeader) files.Session { return c.as(c.principal(in)) }

// acting is for a request that opens or changes something. The server itself has no rights,
// so that a disk or a log whose path leads into the mount fails instead of waiting for itself.
func (c *callers) acting(in *fuse.InHeader) files.Session {
	p := c.principal(in)
	if p.Local {
		var pid string
		if pid, p.Agent = process(strconv.Itoa(int(in.Pid))); pid == strconv.Itoa(os.Getpid()) {
			p = objects.Principal{Door: doorName}
		}
	}
	return c.as(p)
}

func (c *callers) as(p objects.Principal) files.Session {
	if p.Local {
		return c.files.As(p)
	}
	return c.files.As(p).Dated()
}

func (c *callers) principal(in *fuse.InHeader) objects.Principal {
	if c.samba != nil {
		if name, ok := c.samba(in.Uid, in.Gid); ok {
			return objects.Principal{User: name, Address: c.clients.of(in.Pid), Agent: "smbd", Door: doorName}
		}
	}
	return objects.Principal{User: c.account(in.Uid), Local: true, Door: doorName}
}

func (c *callers) account(uid uint32) string {
	c.mu.Lock()
	defer c.mu.Unlock()
	if name, ok := c.accounts[uid]; ok {
		return name
	}
	if c.accounts == nil || len(c.accounts) == maxAccounts {
		c.accounts = map[uint32]string{}
	}
	name := "uid " + strconv.Itoa(int(uid))
	if account, err := user.LookupId(strconv.Itoa(int(uid))); err == nil {
		name = account.Username
	}
	c.accounts[uid] = name
	return name
}

// process finds a thread's process, or nothing if that is in another PID namespace. It avoids
// cmdline and exe, whose readers wait for locks that the caller may hold during its request.
func process(thread string) (pid, program string) {
	status, _ := os.ReadFile("/proc/" + thread + "/status")
	field := func(name string) string {
		_, rest, _ := strings.Cut("\n"+string(status), "\n"+name+":\t")
		value, _, _ := strings.Cut(rest, "\n")
		return strings.Clone(value)
	}
	if pid = field("Tgid"); pid != "" && pid != thread {
		return process(pid)
	}
	return pid, field("Name")
}
