package rootunit

import (
	"bufio"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"io"
	"net"
	"time"

	"torpor/internal/admin"
)

// stepImport is done aside. The server sends one importRequest, and cancels it by ending its half of the connection.
// It gets lines of importReply, and never a file: the unit's ops.ImportHost decides which folders are within reach,
// and sends their files to the server as "torpor import" does.
const stepImport step = "import"

const (
	maxImportRequest = 1 << 20
	maxImportReply   = 64 << 20
	// cancelPatience bounds the wait for the report of a cancelled import, whose disk may hang.
	cancelPatience = 20 * time.Second
)

// An importRequest without a Wish asks for the folders in Path.
type importRequest struct {
	Path string
	Wish *admin.NewImport
}

// An importReply without Progress is the last.
type importReply struct {
	Progress *admin.ImportProgress
	Folders  admin.ImportFolders
	Failure  string
}

func (u *unit) serveImport(ctx context.Context, conn net.Conn) {
	var request importRequest
	if json.NewDecoder(io.LimitReader(conn, maxImportRequest)).Decode(&request) != nil {
		return
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	go func() { // It ends with the connection.
		_, _ = io.Copy(io.Discard, conn)
		cancel()
	}()
	send := func(r importReply) { _ = json.NewEncoder(conn).Encode(r) } // It fails only if the server has left.
	var last importReply
	var err error
	if request.Wish == nil {
		last.Folders, err = u.Imports.Folders(ctx, request.Path)
	} else {
		u.Log.Info("the server asks for an import", "folder", request.Wish.Path, "move", request.Wish.Move, "dry_run", request.Wish.DryRun)
		err = u.Imports.Import(ctx, *request.Wish, func(p admin.ImportProgress) { send(importReply{Progress: &p}) })
	}
	if err != nil {
		last.Failure = err.Error()
	}
	send(last)
}

// Folders is ops.ImportHost's, as root.
func (l *Link) Folders(ctx context.Context, path string) (admin.ImportFolders, error) {
	last, err := l.askImport(ctx, importRequest{Path: path}, func(admin.ImportProgress) {})
	return last.Folders, err
}

// Import is ops.ImportHost's, as root.
func (l *Link) Import(ctx context.Context, wish admin.NewImport, tell func(admin.ImportProgress)) error {
	_, err := l.askImport(ctx, importRequest{Wish: &wish}, tell)
	return err
}

func (l *Link) askImport(ctx context.Context, request importRequest, tell func(admin.ImportProgress)) (importReply, error) {
	open, hangUp := context.WithCancel(context.WithoutCancel(ctx))
	defer hangUp()
	conn, err := l.aside(open, stepImport)
	if err != nil {
		return importReply{}, err
	}
	if json.NewEncoder(conn).Encode(request) != nil {
		return importReply{}, ErrGone
	}
	// These fail only if the connection has ended.
	defer context.AfterFunc(ctx, func() { _, _ = conn.(*net.UnixConn).CloseWrite(), conn.SetReadDeadline(time.Now().Add(cancelPatience)) })()
	lines := bufio.NewScanner(conn)
	lines.Buffer(nil, maxImportReply)
	for lines.Scan() {
		var r importReply
		switch err := json.Unmarshal(lines.Bytes(), &r); {
		case err != nil:
			return r, err
		case r.Progress != nil:
			tell(*r.Progress)
		case r.Failure != "":
			return r, errors.New(r.Failure)
		default:
			return r, nil
		}
	}
	return importReply{}, cmp.Or(ctx.Err(), ErrGone)
}
