package admin

import (
	"fmt"
	"go/ast"
	"go/parser"
	"go/token"
	"maps"
	"path/filepath"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"

	"torpor/internal/test/manual"
)

// jsonName is empty for a field that is embedded, or is not sent.
func jsonName(field *ast.Field) string {
	if field.Tag == nil {
		return ""
	}
	name, _, _ := strings.Cut(reflect.StructTag(strings.Trim(field.Tag.Value, "`")).Get("json"), ",")
	return strings.Trim(name, "-")
}

type shape struct {
	doc    string
	fields []*ast.Field
}

// shapes finds this package's structs that are sent as JSON, and the values of its constant strings.
func shapes(t *testing.T) (map[string]shape, map[string]string) {
	paths, _ := filepath.Glob("*.go")
	found, constants := map[string]shape{}, map[string]string{}
	for _, path := range slices.DeleteFunc(paths, func(path string) bool { return strings.HasSuffix(path, "_test.go") }) {
		file, err := parser.ParseFile(token.NewFileSet(), path, nil, parser.ParseComments)
		if err != nil {
			t.Fatal(err)
		}
		for _, decl := range file.Decls {
			group, ok := decl.(*ast.GenDecl)
			if !ok {
				continue
			}
			for _, spec := range group.Specs {
				switch spec := spec.(type) {
				case *ast.TypeSpec:
					body, ok := spec.Type.(*ast.StructType)
					if ok && spec.Name.IsExported() && slices.ContainsFunc(body.Fields.List, func(f *ast.Field) bool { return jsonName(f) != "" }) {
						found[spec.Name.Name] = shape{group.Doc.Text(), body.Fields.List}
					}
				case *ast.ValueSpec:
					for i, value := range spec.Values {
						if text, ok := value.(*ast.BasicLit); ok && text.Kind == token.STRING {
							constants[spec.Names[i].Name] = text.Value
						}
					}
				}
			}
		}
	}
	return found, constants
}

// describe lists a shape's fields, and then what its comments say of them, in JSON's names.
func (s shape) describe(all map[string]shape, constants map[string]string) string {
	var fields []string
	names := maps.Clone(constants)
	names["nil"] = "absent"
	// The first sentence only names the type.
	_, notes, _ := strings.Cut(strings.ReplaceAll(s.doc, "\n", " "), ". ")
	for _, field := range s.fields {
		inner := ""
		ast.Inspect(field.Type, func(node ast.Node) bool {
			if ident, ok := node.(*ast.Ident); ok && all[ident.Name].fields != nil {
				inner = ident.Name
			}
			_, foreign := node.(*ast.SelectorExpr)
			return !foreign
		})
		name := jsonName(field)
		switch _, list := field.Type.(*ast.ArrayType); {
		case name == "" && field.Names == nil:
			fields = append(fields, "those of "+inner)
			continue
		case name == "":
			continue
		case list:
			name += "[]"
		}
		if names[field.Names[0].Name] = "`" + jsonName(field) + "`"; inner != "" {
			inner = " (" + inner + ")"
		}
		fields = append(fields, "`"+name+"`"+inner)
		notes += " " + field.Doc.Text()
	}
	notes = regexp.MustCompile(`\w+`).ReplaceAllStringFunc(notes, func(word string) string {
		if name, ok := names[word]; ok {
			return name
		}
		return word
	})
	return strings.Join(strings.Fields(strings.Join(fields, ", ")+". "+notes), " ")
}

func TestTheReferenceHasEveryField(t *testing.T) {
	all, constants := shapes(t)
	var text strings.Builder
	for _, name := range slices.Sorted(maps.Keys(all)) {
		fmt.Fprintf(&text, "- **%s:** %s\n", name, all[name].describe(all, constants))
	}
	manual.Generated(t, "../../docs/reference/admin-json.md", text.String())
}
