package pages

import (
	"cmp"
	"fmt"
	"net/http"
	"strings"

	"github.com/dustin/go-humanize"
	"github.com/dustin/go-humanize/english"

	"torpor/internal/admin"
	"torpor/internal/tools/importer"
)

// maxImportItems is how many files a page names in each list. The API has more.
const maxImportItems = 100

type importView struct {
	Imports []importCard
	Users   []admin.User
	Shares  []admin.Share
}

type importCard struct{ admin.Import }

func (p *pages) imports(r *http.Request) (any, error) {
	imports, importsErr := p.API.Imports(r.Context())
	users, usersErr := p.API.Users(r.Context())
	shares, err := p.API.Shares(r.Context())
	v := importView{Users: users, Shares: shares}
	for _, run := range imports {
		v.Imports = append(v.Imports, importCard{run})
	}
	return v, cmp.Or(importsErr, usersErr, err)
}

func (c importCard) Title() string {
	verb := map[bool]string{false: "copy", true: "move"}[c.Move]
	if c.DryRun {
		return "Preview of a " + verb + " of " + c.Path
	}
	return strings.ToUpper(verb[:1]) + verb[1:] + " of " + c.Path
}

// An importState has a class of the style sheet as its Tone.
type importState struct{ Word, Tone string }

func (c importCard) State() importState {
	switch {
	case c.Ended.IsZero():
		return importState{"running", "info"}
	case c.Cancelled:
		return importState{"cancelled", "warn"}
	case c.Error != "" || c.Report == nil:
		return importState{"stopped", "bad"}
	case c.Report.Shortfall() != nil:
		return importState{"incomplete", "bad"}
	case c.DryRun:
		return importState{"nothing changed", "info"}
	}
	return importState{"done", "ok"}
}

func (c importCard) Summary() string {
	amount := func(n importer.Count, one string) string {
		return fmt.Sprintf("%s %s (%s)", humanize.Comma(n.Objects), english.PluralWord(int(n.Objects), one, ""), size(n.Bytes))
	}
	copied, deleted := "Copied", "Checked on the cold disks and deleted from the folder:"
	if c.DryRun {
		copied, deleted = "Would copy", "Would check on the cold disks and delete from the folder:"
	}
	text := fmt.Sprintf("%s %s. Already there: %s.", copied, amount(c.Report.Copied, "item"), amount(c.Report.Skipped, "item"))
	if c.Report.Move != nil {
		text += fmt.Sprintf(" %s %s.", deleted, amount(c.Report.Move.Deleted, "file"))
	}
	return text
}

// An importList is files that need the owner's attention.
type importList struct {
	Title string
	importer.List
	More int64
}

func (c importCard) Lists() (lists []importList) {
	add := func(title string, list importer.List) {
		if list.Items = list.Items[:min(len(list.Items), maxImportItems)]; list.Count > 0 {
			lists = append(lists, importList{title, list, list.Count - int64(len(list.Items))})
		}
	}
	if add("Not copied", c.Report.Failed); c.Report.Move != nil {
		add("Copied, but not deleted", c.Report.Move.Kept)
	}
	return lists
}

// FolderOf is a folder as a person knows it.
func (importCard) FolderOf(home admin.Home) string {
	if home.Folder == admin.LooseFiles {
		return "Files in no folder"
	}
	return strings.TrimPrefix(home.Folder, "/")
}

// importWords are the page's for those of the importer, which speaks to someone at the command line.
var importWords = strings.NewReplacer(
	"run the same command again", "start the same import again",
	"run the import as a user who may read it", "let the server's user read it",
	"Torpor has another object under its key", "The share has another file of that name",
	"the source's is newer, and --update would copy it", "this one is newer. Rename one of them to have both",
	"the source's is no newer, and only --overwrite would copy it", "rename one of them to have both",
	"another BUCKET/PREFIX. If it is to take the other's place, import it with --overwrite and without --move", "another share",
	"torpor disk add ", "on the Disks page, add ", " --allow-files", ", and allow the files on it.", ", as a key must be", "",
	"leave out --move", "copy it instead", ", which S3 lacks", ", which can't be imported",
)

func (importCard) Plain(text string) string { return importWords.Replace(text) }
