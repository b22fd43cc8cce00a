package web

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"mime"
	"net/http"
	"slices"
	"strings"

	"torpor/internal/admin"
	"torpor/internal/plaintext"
)

const (
	maxDetails     = 12
	maxDetailItems = 5
	maxDetailText  = 200
)

// recordable names the fields that the audit log may have, in the order in which it has them.
// No other is ever recorded, so a new route's secrets are safe unless they take one of these names.
func recordable() []string {
	return strings.Fields(`name new_name replaces user admin scope bucket write read time_machine buckets allow_delete snapshot off hourly daily monthly prefix folder folders key keys version all_versions overwrite seconds kind
		path paths drive steps old new role gear watts quota_bytes versioning object_lock days noncurrent_days abort_days
		idle_timeout wear_budget quiet_hours awake_hours cap price_per_kwh currency target_bucket target_prefix deletes wake allow_unversioned share all move dry_run`)
}

// summarise picks what may be recorded from the query and from the top of a JSON body, which it leaves to be read again.
func summarise(r *http.Request) (details []admin.AuditDetail) {
	fields := map[string]any{}
	for name, values := range r.URL.Query() {
		fields[name] = values[0]
	}
	// An upload names its object in the query, and its body is the user's file, whatever its type.
	if kind, _, _ := mime.ParseMediaType(r.Header.Get("Content-Type")); kind == "application/json" && r.Method == http.MethodPost {
		var seen bytes.Buffer
		readFields(io.TeeReader(io.LimitReader(r.Body, maxRequestBody), &seen), fields)
		r.Body = struct {
			io.Reader
			io.Closer
		}{io.MultiReader(&seen, r.Body), r.Body}
	}
	if fields["bucket"] == nil {
		// Only beside a bucket is a key sure to be an object's name.
		delete(fields, "key")
		delete(fields, "keys")
	}
	if fmt.Sprint(fields["overwrite"]) != "true" {
		delete(fields, "overwrite")
	}
	for _, name := range recordable() {
		if value := describeField(fields[name]); value != "" && len(details) < maxDetails {
			details = append(details, admin.AuditDetail{Name: name, Value: value})
		}
	}
	return details
}

// readFields matches names as the routes do: in any case, and the last one counts.
func readFields(body io.Reader, fields map[string]any) {
	names := recordable()
	decoder := json.NewDecoder(plaintext.NewReader(body))
	decoder.UseNumber()
	if token, _ := decoder.Token(); token != json.Delim('{') {
		return
	}
	for decoder.More() {
		token, err := decoder.Token()
		var value any
		if err != nil || decoder.Decode(&value) != nil {
			return
		}
		given, _ := token.(string)
		if i := slices.IndexFunc(names, func(name string) bool { return strings.EqualFold(name, given) }); i >= 0 && value != nil {
			fields[names[i]] = value
		}
	}
}

func describeField(value any) string {
	list, isList := value.([]any)
	if !isList {
		return describeScalar(value)
	}
	var items []string
	for _, item := range list[:min(len(list), maxDetailItems)] {
		if text := describeScalar(item); text != "" {
			items = append(items, text)
		}
	}
	text := strings.Join(items, ", ")
	switch more := len(list) - len(items); {
	case more == 0:
		return text
	case text == "":
		return fmt.Sprintf("%d in all", more)
	default:
		return fmt.Sprintf("%s and %d more", text, more)
	}
}

// describeScalar gives nothing for what is nested, and withholds a URL, which is often a secret itself.
func describeScalar(value any) string {
	switch value := value.(type) {
	case string, json.Number, bool:
		text := fmt.Sprint(value)
		if strings.Contains(text, "://") {
			return "(a URL)"
		}
		if len(text) > maxDetailText {
			return strings.ToValidUTF8(text[:maxDetailText], "") + "…"
		}
		return text
	}
	return ""
}
