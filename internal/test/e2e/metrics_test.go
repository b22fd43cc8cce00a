package e2e

import (
	"encoding/json"
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"torpor/internal/config"
	"torpor/internal/host/drive"
	"torpor/internal/objects"
	"torpor/internal/ops"
	"torpor/internal/test/manual"
	"torpor/web"
)

const monitoringDir = moduleRoot + "/monitoring/"

func TestMetricsOfABusyServer(t *testing.T) {
	t.Parallel()
	needPrograms(t, "promtool")
	b := newBox(t, setup{})
	b.stop()
	b.configure(setup{cache: "16MiB", power: simulated("1h") + "\ncap = '200W'\n[metrics]\npublic = true"})
	b.start()
	work := func(folder string) string {
		b.fill(folder)
		b.settle()
		check(t, b.verify())
		b.run("scrub")
		for _, method := range []string{http.MethodGet, "X" + strings.ToUpper(folder)} {
			request, err := http.NewRequestWithContext(t.Context(), method, b.server.s3URL+"/"+folder+"/"+folder+"?"+folder, nil)
			check(t, err)
			request.Close = true
			response, err := (&http.Client{Timeout: patience}).Do(request)
			check(t, err)
			check(t, response.Body.Close())
		}
		code, page := b.console("/metrics", "")
		if code != http.StatusOK {
			t.Fatalf("public metrics answer %d: %s", code, page)
		}
		return page
	}
	before, page := work("holiday"), work("wedding")
	if a, b := strings.Count(before, "\n"), strings.Count(page, "\n"); a != b {
		t.Errorf("the same work on other keys took the page from %d lines to %d", a, b)
	}
	if code, _ := b.console("/api/v1/status", ""); code != http.StatusUnauthorized {
		t.Errorf("public metrics opened the status too: %d", code)
	}
	if series := b.metrics(); series[`torpor_wakes_total{cause="reclaim"}`] == 0 || series["torpor_scrub_period_seconds"] != 30*86400 || series["torpor_journal_max_age_seconds"] != 86400 {
		t.Errorf("the wakes by cause or the config's periods are wrong in\n%s", page)
	}

	pages := []string{page, metricsOfAWornDrive(t)}
	for _, page := range pages {
		lint := command(nil, "promtool", "check", "metrics")
		lint.Stdin = strings.NewReader(page)
		output(t, lint)
	}
	all := strings.Join(pages, "")
	if text := regexp.MustCompile(`(?i).*"[^"\n]*(holiday|wedding|` + bucket + `|` + b.access + `).*`).FindString(all); text != "" {
		t.Errorf("a client's text is in a label: %s", text)
	}
	bounded := []string{"cause", "code", "disk", "kind", "le", "model", "operation", "role", "serial", "source", "state"}
	for _, label := range regexp.MustCompile(`[{,](\w+)="`).FindAllStringSubmatch(all, -1) {
		if !slices.Contains(bounded, label[1]) {
			t.Fatalf("the label %q is not known to have a bounded set of values", label[1])
		}
	}
	for _, file := range []string{"dashboard.json", "alerts.yml"} {
		names := regexp.MustCompile(`torpor_[a-z0-9_]+[a-z]\b`).FindAllString(b.read(monitoringDir+file), -1)
		if len(names) == 0 {
			t.Errorf("%s names no metric", file)
		}
		for _, name := range names {
			if !strings.Contains(all, "\n# TYPE "+name+" ") && !strings.Contains(all, "\n"+name+"{") {
				t.Errorf("%s names %s, which the server does not have", file, name)
			}
		}
	}
	manual.Generated(t, moduleRoot+"/docs/reference/monitoring.md", describeMetrics(all))
	dashboard := b.read(monitoringDir + "dashboard.json")
	for _, metric := range regexp.MustCompile(`# TYPE (torpor_replication_\w+)`).FindAllStringSubmatch(page, -1) {
		if !strings.Contains(dashboard, metric[1]+"{") {
			t.Errorf("the dashboard does not show %s", metric[1])
		}
	}
}

// describeMetrics lists each metric of some scrapes, with its labels and its help.
func describeMetrics(scrapes string) string {
	var lines []string
	for _, metric := range regexp.MustCompile(`# HELP (\w+) (.*)\n# TYPE .*\n(.*)`).FindAllStringSubmatch(scrapes, -1) {
		var labels []string
		for _, label := range regexp.MustCompile(`[{,](\w+)="`).FindAllStringSubmatch(metric[3], -1) {
			labels = append(labels, label[1])
		}
		if !strings.HasPrefix(metric[1], "torpor_process_") {
			lines = append(lines, "- `"+strings.TrimSuffix(metric[1]+"{"+strings.Join(labels, ",")+"}", "{}")+"`: "+metric[2]+"\n")
		}
	}
	slices.Sort(lines)
	return strings.Join(slices.Compact(lines), "")
}

// metricsOfAWornDrive has the SMART series, which simulated disks lack.
func metricsOfAWornDrive(t *testing.T) string {
	log, n := slog.New(slog.DiscardHandler), new(int64(8))
	path := filepath.Join(t.TempDir(), config.LocalPath)
	check(t, ops.CreateTrial(t.Context(), path, log))
	cfg, err := config.Load(path)
	check(t, err)
	cfg.Metrics.Public = true
	box, err := ops.Open(t.Context(), cfg, log)
	check(t, err)
	defer box.Close()
	box.Drives.Record(cfg.Cold()[0], drive.Health{
		Model: "M", Serial: "S", Assessment: drive.AssessmentPassed,
		Celsius: n, PowerOnHours: n, Reallocated: n, Pending: n, Uncorrectable: n, StartStops: n, LoadCycles: n,
	})
	page := httptest.NewRecorder()
	web.New(web.Config{Box: box, Objects: &objects.Service{}, Logger: log}).
		ServeHTTP(page, httptest.NewRequest(http.MethodGet, "/metrics", nil))
	return page.Body.String()
}

func TestMetricsAlertRules(t *testing.T) {
	t.Parallel()
	needPrograms(t, "promtool")
	b := emptyBox(t)
	output(t, command(nil, "promtool", "check", "rules", monitoringDir+"alerts.yml"))
	output(t, command([]string{"TMPDIR=" + b.dir}, "promtool", "test", "rules", monitoringDir+"alerts_test.yml"))
	tests := b.read(monitoringDir + "alerts_test.yml")
	for _, alert := range regexp.MustCompile(`alert: (\w+)`).FindAllStringSubmatch(b.read(monitoringDir+"alerts.yml"), -1) {
		if !strings.Contains(tests, "alertname: "+alert[1]+"\n") {
			t.Errorf("%s has no test", alert[1])
		}
	}
}

// promtool parses the dashboard's queries as recording rules. JSON is YAML too.
func TestMetricsDashboardQueriesParse(t *testing.T) {
	t.Parallel()
	needPrograms(t, "promtool")
	b := emptyBox(t)
	var dashboard struct {
		Panels []struct {
			Type, Title string
			Datasource  struct{ UID string }
			Targets     []struct{ Expr string }
		}
	}
	check(t, json.Unmarshal([]byte(b.read(monitoringDir+"dashboard.json")), &dashboard))
	variables := strings.NewReplacer("$__rate_interval", "5m", "$__interval", "5m")
	var rules []map[string]string
	for _, panel := range dashboard.Panels {
		if panel.Type != "row" && (len(panel.Targets) == 0 || panel.Datasource.UID != "${datasource}") {
			t.Errorf("the panel %q lacks a query, or has a data source of its own", panel.Title)
		}
		for _, target := range panel.Targets {
			rules = append(rules, map[string]string{"record": fmt.Sprint("query", len(rules)), "expr": variables.Replace(target.Expr)})
		}
	}
	if len(rules) == 0 {
		t.Fatal("the dashboard has no query")
	}
	text, err := json.Marshal(map[string]any{"groups": []any{map[string]any{"name": "dashboard", "rules": rules}}})
	check(t, err)
	path := filepath.Join(b.dir, "queries.yml")
	check(t, os.WriteFile(path, text, 0o600))
	output(t, command(nil, "promtool", "check", "rules", path))
}
