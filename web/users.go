package web

import (
	"cmp"
	"net/url"
	"slices"

	"torpor/internal/account"
	"torpor/internal/admin"
	"torpor/web/internal/browse"
)

func (c *Console) userRoutes(api *router) {
	const password = `{"name": "ann", "password": "at least 8 characters"}`
	api.get("/users", serveList(c, c.listUsers))
	api.post("/users/add", serveChange(c, password, c.addUser))
	api.post("/users/passwd", serveChange(c, password, c.setPassword))
	api.post("/users/remove", serveChange(c, `{"name": "ann"}`, c.removeUser))
	api.forUsers().get("/shares", browseQuery(c, c.listShares))
	api.post("/shares/add", serveChange(c, `{"name": "Photos", "write": ["ann"], "read": ["bob"]}`, c.addShare))
	api.post("/shares/remove", serveChange(c, `{"bucket": "photos"}`, c.removeShare))
	api.post("/shares/provide", serveChange(c, `{"folders": ["TV Shows"], "write": ["ann"]}`, c.users.ProvideHomes))
	api.forUsers().get("/shares/doors", browseQuery(c, c.doors))
}

func (c *Console) listUsers() ([]admin.User, error) {
	users, usersErr := c.users.List()
	shares, sharesErr := c.users.Shares()
	keys, err := c.keys.List()
	described := []admin.User{}
	for _, user := range users {
		described = append(described, describeUser(user, shares, keys))
	}
	return described, cmp.Or(usersErr, sharesErr, err)
}

func describeUser(user account.User, shares []account.Share, keys []admin.Key) admin.User {
	described := admin.User{Name: user.Name, Admin: user.Admin, Write: []string{}, Read: []string{}, Keys: []string{}, Created: user.Created}
	for _, key := range keys {
		if key.User == user.Name && key.Scope != admin.Monitor {
			described.Keys = append(described.Keys, key.Name)
		}
	}
	for _, share := range shares {
		if slices.Contains(share.Write, user.Name) {
			described.Write = append(described.Write, share.Name)
		} else if slices.Contains(share.Read, user.Name) {
			described.Read = append(described.Read, share.Name)
		}
	}
	return described
}

func (c *Console) addUser(request admin.NewUser) (admin.User, error) {
	keys, err := c.keys.List()
	if err != nil {
		return admin.User{}, err
	}
	user, err := c.users.Add(request.Name, request.Password, request.Admin)
	return describeUser(user, nil, keys), err
}

func (c *Console) setPassword(request admin.NewPassword) (admin.UserName, error) {
	user, err := c.users.SetPassword(request.Name, request.Password)
	return admin.UserName{Name: user.Name}, err
}

func (c *Console) removeUser(request admin.UserName) (admin.RemovedUser, error) {
	user, keys, err := c.users.Remove(request.Name)
	return admin.RemovedUser{Name: user.Name, Keys: append([]string{}, keys...)}, err
}

// listShares tells a user only of their own shares, and of their own right there.
func (c *Console) listShares(b *browse.Browser, _ url.Values) ([]admin.Share, error) {
	shares, err := c.users.Shares()
	described := []admin.Share{}
	for _, share := range shares {
		if who := b.Session.Key; !who.Scope.Admin {
			isOther := func(name string) bool { return name != who.User }
			share.Write, share.Read = slices.DeleteFunc(slices.Clone(share.Write), isOther), slices.DeleteFunc(slices.Clone(share.Read), isOther)
			if len(share.Write)+len(share.Read) == 0 {
				continue
			}
		}
		described = append(described, describeShare(share))
	}
	return described, err
}

func describeShare(s account.Share) admin.Share {
	return admin.Share{
		Name: s.Name, Bucket: s.Bucket,
		Write: append([]string{}, s.Write...), Read: append([]string{}, s.Read...), TimeMachine: s.TimeMachine, QuotaBytes: s.Limit,
	}
}

func (c *Console) addShare(request admin.Share) (admin.Share, error) {
	share := account.Share{
		Name: request.Name, Bucket: request.Bucket, Write: request.Write, Read: request.Read, TimeMachine: request.TimeMachine, Limit: request.QuotaBytes,
	}
	// Time Machine deletes old backups only when its disk is full, so without a limit it would fill the pool.
	if share.TimeMachine && share.Limit == 0 {
		bucket, err := c.users.BucketFor(share)
		if err != nil {
			return admin.Share{}, err
		}
		if now, _ := c.box.Quota(bucket); now.QuotaBytes == 0 { // A bucket that is yet to be made holds nothing.
			share.Limit = now.UsedBytes + c.box.Journal.Status().Free/2
		}
	}
	share, err := c.users.SetShare(share)
	return describeShare(share), err
}

func (c *Console) removeShare(request admin.ShareName) (admin.ShareName, error) {
	return request, c.users.RemoveShare(request.Bucket)
}

func (c *Console) doors(b *browse.Browser, _ url.Values) (admin.Doors, error) {
	files := c.box.Config.Files
	if !b.Session.Key.Scope.Admin {
		files.Mount = ""
	}
	return admin.Doors{Mount: files.Mount, SMB: files.SMB, WebDAV: cmp.Or(c.cfg.WebDAV, files.WebDAV), TLS: c.box.Config.TLS.Enabled()}, nil
}
