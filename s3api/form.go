package s3api

import (
	"cmp"
	"errors"
	"io"
	"mime"
	"mime/multipart"
	"net/http"
	"strings"
	"time"
	"unicode/utf8"

	"golang.org/x/net/http/httpguts"

	"torpor/internal/objects"
	"torpor/s3api/internal/s3err"
)

const (
	maxFormFields = 20 << 10
	// formLookahead is how far mime/multipart reads beyond what it has parsed.
	formLookahead = 4 << 10
	// formStall is as long as headers may take: until its fields are read, a form comes from a stranger.
	formStall = 30 * time.Second

	fileVariable = "${filename}"
)

// form is a browser's upload, read as far as the start of its file.
type form struct {
	fields map[string]string // by name in lower case
	file   io.Reader
	body   *io.LimitedReader
}

func (r *request) readForm() (*form, error) {
	kind, parameters, err := mime.ParseMediaType(r.header.Get("Content-Type"))
	if err != nil || kind != "multipart/form-data" {
		return nil, s3err.PreconditionFailed.With("A POST to a bucket must have the Content-Type multipart/form-data.")
	}
	r.wire.patience = formStall
	f := &form{fields: map[string]string{}, body: &io.LimitedReader{R: &r.wire, N: maxFormFields + formLookahead}}
	parts := multipart.NewReader(f.body, parameters["boundary"])
	for {
		part, err := parts.NextRawPart()
		if err == io.EOF { //nolint:errorlint // a wrapped EOF is a body that was cut short
			return nil, s3err.InvalidArgument.With("The form needs a field named file, after the others.")
		}
		if err != nil {
			return nil, f.blame(err)
		}
		name := strings.ToLower(part.FormName())
		if name == "file" {
			f.file = part
			return f, f.expand(part.FileName())
		}
		value, err := io.ReadAll(part)
		if err != nil {
			return nil, f.blame(err)
		}
		if err := f.add(name, string(value)); err != nil {
			return nil, err
		}
	}
}

func (f *form) blame(err error) error {
	if refusal, ok := errors.AsType[s3err.Error](err); ok {
		return refusal
	}
	if f.body.N == 0 {
		return s3err.MaxPostPreDataLengthExceeded
	}
	return s3err.MalformedPOSTRequest
}

func (f *form) add(name, value string) error {
	if earlier, ok := f.fields[name]; ok {
		if name == "key" {
			return s3err.InvalidArgument.With("The form has more than one key.")
		}
		value = earlier + "," + value
	}
	f.fields[name] = value
	return nil
}

// expand fills in the file's name, without the directories that some browsers send.
func (f *form) expand(filename string) error {
	filename = filename[strings.LastIndexAny(filename, `/\`)+1:]
	size := 0
	for name, value := range f.fields {
		if size += len(name) + len(value) + strings.Count(value, fileVariable)*len(filename); size > maxFormFields {
			return s3err.MaxPostPreDataLengthExceeded
		}
		f.fields[name] = strings.ReplaceAll(value, fileVariable, filename)
		if !utf8.ValidString(f.fields[name]) {
			return s3err.InvalidArgument.With("The field %q is not in UTF-8.", name)
		}
	}
	return nil
}

// header returns the headers of the PUT that the form stands for.
func (f *form) header() (http.Header, error) {
	header := http.Header{}
	for field, value := range f.fields {
		name := headerOfField(field)
		if name == "" {
			continue
		}
		if field == "tagging" {
			var err error
			if value, err = tagsAsQuery(value); err != nil {
				return nil, err
			}
		}
		if !httpguts.ValidHeaderFieldName(name) || !httpguts.ValidHeaderFieldValue(value) {
			return nil, s3err.InvalidArgument.With("The field %q stands for a header, but holds characters that a header cannot.", field)
		}
		if header.Values(name) != nil {
			return nil, s3err.InvalidArgument.With("Two fields stand for the header %s. Send one of them.", name)
		}
		header.Set(name, value)
	}
	return header, nil
}

func headerOfField(field string) string {
	switch field {
	case "acl", "tagging":
		return "x-amz-" + field
	case "cache-control", "content-disposition", "content-encoding", "content-language", "content-md5", "content-type",
		"expires", "if-match", "if-none-match":
		return field
	case "x-amz-algorithm", "x-amz-credential", "x-amz-date", "x-amz-signature":
		return ""
	}
	if hasPrefixFold(field, amzPrefix) {
		return field
	}
	return ""
}

func tagsAsQuery(document string) (string, error) {
	var tagging struct {
		XMLName struct{}      `xml:"Tagging"`
		Tags    []objects.Tag `xml:"TagSet>Tag"`
	}
	if document == "" {
		return "", nil
	}
	if err := decodeXML([]byte(document), "the field tagging", &tagging); err != nil {
		return "", err
	}
	return formatTags(tagging.Tags), nil
}

// formFile is a form's file. It fails instead of ending if the file is cut short, or is smaller than the policy allows.
type formFile struct {
	*form
	missing int64
}

func (f *formFile) Read(p []byte) (int, error) {
	n, err := f.file.Read(p)
	f.missing -= int64(n)
	switch {
	case err == nil:
		return n, nil
	case !errors.Is(err, io.EOF):
		return n, f.blame(err)
	case f.missing > 0:
		return n, s3err.EntityTooSmall.With("The file is smaller than the form's policy allows.")
	}
	// Fields after the file mean nothing, but a connection is reused only if they have been read.
	_, err = io.Copy(io.Discard, io.LimitReader(f.body, maxFormFields))
	return n, cmp.Or(err, io.EOF)
}
