package pages

import (
	"cmp"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"regexp"
	"slices"
	"strings"

	"torpor/internal/admin"
)

// sharesPath is the home page of a visitor who is no admin.
const sharesPath = "/shares"

func (p *pages) users(r *http.Request) (any, error) { return p.API.Users(r.Context()) }

type sharesView struct {
	Visitor Visitor
	Shares  []shareCard
	// Users and Unshared, which names buckets, are for admins.
	Users    []admin.User
	Unshared []string
	// Mount is for admins too.
	Mount       string
	SMB, WebDAV place
	// Scheme is WebDAV's.
	Scheme string
}

type shareCard struct {
	admin.Share
	// Writable is the right of a visitor who is no admin.
	Writable bool
}

// A place is where a client finds a door. Its Host is empty if the door is off, and needs no quoting in a shell.
type place struct {
	Host, Port string
	// LocalOnly is true if no other machine reaches it.
	LocalOnly bool
}

func (p *pages) shares(r *http.Request) (any, error) {
	visitor, _, _ := p.Visitor(r)
	shares, sharesErr := p.API.Shares(r.Context())
	doors, doorsErr := p.API.Doors(r.Context())
	v := sharesView{Visitor: visitor, SMB: placeOf(doors.SMB, r.Host), WebDAV: placeOf(doors.WebDAV, r.Host), Scheme: "http"}
	if doors.TLS {
		v.Scheme = "https"
	}
	for _, share := range shares {
		v.Shares = append(v.Shares, shareCard{share, slices.Contains(share.Write, visitor.Name)})
	}
	if !visitor.Admin {
		return v, cmp.Or(sharesErr, doorsErr)
	}
	users, usersErr := p.API.Users(r.Context())
	buckets, bucketsErr := p.API.Buckets(r.Context())
	v.Users, v.Mount = users, doors.Mount
	for _, bucket := range buckets {
		if !slices.ContainsFunc(shares, func(s admin.Share) bool { return s.Bucket == bucket.Name }) {
			v.Unshared = append(v.Unshared, bucket.Name)
		}
	}
	return v, cmp.Or(sharesErr, doorsErr, usersErr, bucketsErr)
}

// placeOf gives a door the host by which the browser came, if it answers on every address.
func placeOf(address, consoleHost string) place {
	host, port, err := net.SplitHostPort(address)
	if err != nil {
		return place{}
	}
	bound, _ := netip.ParseAddr(host) // A name is neither loopback nor every address.
	localOnly := bound.IsLoopback() || host == "localhost"
	if host == "" || bound.IsUnspecified() {
		host = (&url.URL{Host: consoleHost}).Hostname()
	}
	if !plainHost.MatchString(host) {
		host = "SERVER"
	}
	return place{host, port, localOnly}
}

// Authority is the place as a URL has it, without the port if that is the usual one.
func (p place) Authority(usualPort string) string {
	return strings.TrimSuffix(net.JoinHostPort(p.Host, p.Port), ":"+usualPort)
}

// WindowsHost is the host as a UNC path has it, where no colon may stand.
func (p place) WindowsHost() string {
	if strings.Contains(p.Host, ":") {
		return strings.ReplaceAll(p.Host, ":", "-") + ".ipv6-literal.net"
	}
	return p.Host
}

// A hint is one thing to type, and where to type it.
type hint struct{ Where, Text string }

// A guide is how one kind of device connects.
type guide struct {
	Device string
	Hints  []hint
}

var plainWord = regexp.MustCompile(`^[\w./:-]+$`)

func shellWord(text string) string {
	if plainWord.MatchString(text) {
		return text
	}
	return "'" + strings.ReplaceAll(text, "'", `'\''`) + "'"
}

// Guides say how to reach a share through the doors that are on.
func (v sharesView) Guides(share string) []guide {
	var windows, mac, linux, phone []hint
	user := v.Visitor.Name
	if v.Visitor.Admin {
		user = "USER"
	}
	if smb := v.SMB; smb.Host != "" {
		link, unc := "smb://"+smb.Authority("445")+"/"+url.PathEscape(share), `\\`+smb.WindowsHost()+`\`+share
		mount := "sudo mount -t cifs " + shellWord("//"+smb.Host+"/"+share) + " /mnt -o username=" + user + ",uid=$(id -u)"
		windows = []hint{{"In File Explorer's address bar", unc}}
		if smb.Port != "445" {
			quoted := unc
			if !plainWord.MatchString(share) {
				quoted = `"` + unc + `"` // No share's name has that character.
			}
			windows = []hint{{"In a terminal of Windows 11 24H2 or later", "net use Z: " + quoted + " /TCPPORT:" + smb.Port}}
			mount += ",port=" + smb.Port
		}
		mac = []hint{{"In Finder, under Go, Connect to Server", link}}
		linux = []hint{{"In the file manager's address bar", link}, {"In a terminal", mount}}
		phone = []hint{{"In an iPhone's Files, under Connect to Server, or in an Android file manager that speaks SMB", link}}
	}
	if v.WebDAV.Host != "" {
		rest := "://" + v.WebDAV.Authority("") + "/" + url.PathEscape(share) + "/"
		where := `Over WebDAV, in an app such as WinSCP: File Explorer sends a password only over HTTPS`
		if v.Scheme == "https" {
			where = "Over WebDAV, in File Explorer's Map network drive"
		}
		windows = append(windows, hint{where, v.Scheme + rest})
		mac = append(mac, hint{"Over WebDAV, in Finder, under Go, Connect to Server", v.Scheme + rest})
		linux = append(linux, hint{"Over WebDAV, in GNOME's Files", strings.Replace(v.Scheme, "http", "dav", 1) + rest})
		phone = append(phone, hint{"In an app that speaks WebDAV", v.Scheme + rest})
	}
	guides := []guide{{"Windows", windows}, {"macOS", mac}, {"Linux", linux}, {"Phone", phone}}
	if v.Mount != "" {
		guides = append(guides, guide{"The server", []hint{{"For its programs and containers", v.Mount + "/" + share}}})
	}
	return slices.DeleteFunc(guides, func(g guide) bool { return g.Hints == nil })
}
