package crashsim

import (
	"fmt"
	"go/ast"
	"go/parser"
	"go/token"
	"go/types"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"

	"torpor/internal/disk"
)

// site is one sync in the source. Where it is in a helper of package disk, such
// as WriteFile, each caller of the helper has a site of its own.
type site struct {
	// name is the calling function, what it calls, and for a helper the sync in that.
	name string
	file string
	line int
	// callee is a method that syncs, or a helper. inner is then the helper's own site.
	callee string
	inner  *site
	// root tells apart two calls of SyncDir on one line.
	root bool
}

func isSync(method string) bool {
	return method == "Sync" || method == "SyncDir" || method == "SyncAll"
}

// call is a call in a function's body.
type call struct {
	caller string
	// inMethod says that the caller is a method.
	inMethod bool
	site
}

func findCalls(t *testing.T, dir string) (calls []call) {
	paths, err := filepath.Glob("../../../" + dir + "/*.go")
	if err != nil || len(paths) == 0 {
		t.Fatalf("no source in %s: %v", dir, err)
	}
	fset := token.NewFileSet()
	for _, path := range slices.DeleteFunc(paths, func(p string) bool { return strings.HasSuffix(p, "_test.go") }) {
		file, err := parser.ParseFile(fset, path, nil, 0)
		if err != nil {
			t.Fatal(err)
		}
		var caller string
		var method bool
		ast.Inspect(file, func(n ast.Node) bool {
			if f, ok := n.(*ast.FuncDecl); ok {
				caller, method = f.Name.Name, f.Recv != nil
			}
			if c, ok := n.(*ast.CallExpr); ok {
				callee := strings.TrimPrefix(types.ExprString(c.Fun), "disk.")
				if last := callee[strings.LastIndex(callee, ".")+1:]; isSync(last) {
					callee = last
				}
				root := callee == "SyncDir" && types.ExprString(c.Args[0]) == `"."`
				calls = append(calls, call{caller, method, site{file: dir + "/" + filepath.Base(path), line: fset.Position(c.Lparen).Line, callee: callee, root: root}})
			}
			return true
		})
	}
	return calls
}

// findSites lists the syncs of the storage layers.
func findSites(t *testing.T) map[string]site {
	// The methods there implement disk.FS, and only pass a sync on.
	helpers := slices.DeleteFunc(findCalls(t, "internal/disk"), func(c call) bool { return c.inMethod })
	entered := map[string]bool{}
	var within func(helper string) []call
	within = func(helper string) (syncs []call) {
		if entered[helper] {
			return nil
		}
		entered[helper] = true
		defer delete(entered, helper)
		for _, c := range helpers {
			if c.caller == helper && isSync(c.callee) {
				syncs = append(syncs, c)
			} else if c.caller == helper {
				syncs = append(syncs, within(c.callee)...)
			}
		}
		return syncs
	}
	sites := map[string]site{}
	add := func(s site, name string) {
		s.name = name
		for n := 2; sites[s.name].line != 0; n++ {
			s.name = fmt.Sprintf("%s #%d", name, n)
		}
		sites[s.name] = s
	}
	for _, dir := range []string{"internal/store", "offload", "offload/internal/journal", "offload/internal/mirror", "offload/internal/reader", "pool", "internal/catalogue"} {
		for _, c := range findCalls(t, dir) {
			name := filepath.Base(dir) + "." + c.caller + " " + c.shortName()
			if isSync(c.callee) {
				add(c.site, name)
				continue
			}
			for _, inner := range within(c.callee) {
				c.inner = &inner.site
				add(c.site, name+" "+inner.shortName())
			}
		}
	}
	return sites
}

func (c call) shortName() string {
	if c.root {
		return c.callee + "(.)"
	}
	return c.callee
}

// aim is a sync that a run leaves out.
type aim struct {
	site site
	// via, if set, is a function that must be on the stack too.
	via string
}

// matches reports whether the sync that is being called is the one aimed at.
func (a aim) matches(method, dir string) bool {
	last := a.site
	if last.inner != nil {
		last = *last.inner
	}
	if last.callee != method || method == "SyncDir" && a.site.inner == nil && last.root != (dir == ".") {
		return false
	}
	var pcs [64]uintptr
	frames := runtime.CallersFrames(pcs[:runtime.Callers(2, pcs[:])])
	at := func(f runtime.Frame, s site) bool { return f.Line == s.line && strings.HasSuffix(f.File, "/"+s.file) }
	var inner, outer bool
	via, callee := a.via == "", ""
	for more := true; more; {
		var f runtime.Frame
		f, more = frames.Next()
		inner = inner || at(f, last)
		outer = outer || at(f, a.site) && (a.site.inner == nil || strings.HasSuffix(callee, "."+a.site.callee))
		via, callee = via || strings.HasSuffix(f.Function, "."+a.via), f.Function
	}
	return inner && outer && via
}

// skips reports whether a sync is removed, and counts it. Its name is as for Unsynced.
func (w watchedFS) skips(method, name string) bool {
	s := w.sim
	if s.down || s.sprung || !slices.ContainsFunc(s.removed, func(a aim) bool { return a.matches(method, name) }) {
		return false
	}
	if s.tally["removed sync"]++; w.drive.Unsynced(name) {
		s.tally["removed sync with work"]++
	}
	return true
}

// watch returns a disk as the server is to see it.
func (s *sim) watch(d *drive) disk.FS {
	if s == nil || s.removed == nil {
		return d.Disk
	}
	return watchedFS{d.Disk, d, s}
}

type watchedFS struct {
	disk.FS
	drive *drive
	sim   *sim
}

func (w watchedFS) SyncDir(dir string) error {
	if w.skips("SyncDir", dir) {
		return nil
	}
	return w.FS.SyncDir(dir)
}

func (w watchedFS) SyncAll() error {
	if w.skips("SyncAll", "") {
		return nil
	}
	return w.FS.SyncAll()
}

func (w watchedFS) Create(name string) (disk.File, error) {
	f, err := w.FS.Create(name)
	if err != nil {
		return nil, err
	}
	return watchedFile{f, w, name}, nil
}

type watchedFile struct {
	disk.File
	fs   watchedFS
	name string
}

func (w watchedFile) Sync() error {
	if w.fs.skips("Sync", w.name) {
		return nil
	}
	return w.File.Sync()
}
