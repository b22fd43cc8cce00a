package simulate

import (
	"fmt"
	"reflect"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding/unicode"
)

func readText(text string) (*Trace, error) { return Read(strings.NewReader(text), time.UTC) }

func TestFilesAsPeopleSaveThem(t *testing.T) {
	const rows = csvHeader + "\n60.5,PUT,b/new,4096,,\n3600,GET,b/old,1900000,300000,10\n"
	const log = `{"time":"2025-03-03T01:00:00Z","operation":"GetObject","bucket":"b","key":"a","object_size":4096,"status":200}` + "\n"
	for clean, changes := range map[string][][]string{
		rows: {
			{"\n", "\r\n"}, {"\n", "\r"}, {"\n", " \n\n,,,,,\n"}, {"\n", ",\n"},
			{",", ";"}, {",", "\t"}, {",", "|"}, {",", ", "}, {",", " , "}, {",", ";", "60.5", "60,5"},
			{"b/new", `"b/new"`, ",", "\t"}, {"b/new", ` "b/new"`, "b/old", "b/old ", "PUT", `"put"`},
			{"4096", "4096.0"}, {"4096", "4.096E+03"}, {"4096", `"4,096"`, "1900000", `"1,900,000"`}, {"4096", "4\u00a0096"},
			{",", ";", "60.5", "60,5", "3600", "3.600", "4096", "4.096"}, {"60.5", "60.500"},
			{"seconds", "My \"trace, March\n\nSeconds"}, {"seconds", "sep=,\nseconds"}, {"3600", "# it's 5\" wide, or so\n#note\n3600"},
			{rows, "Length,note,offset,size,key,op,seconds\n,\"a,\nb\",,4096,b/new,PUT,60.5\n10,,300000,1900000,b/old,GET,3600"},
		},
		log: {
			{"\n", "\r\n"}, {"{", "\n# March\n {"}, {"4096", "4096.0"}, {"4096", `"4096"`}, {"GetObject", " getobject"},
			{"T01", " 01"}, {"01:00:00Z", "02:00:00+0100"}, {"00Z", "00.000+00:00"},
		},
	} {
		want, err := readText(clean)
		if err != nil {
			t.Fatal(err)
		}
		wide, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(clean)
		saved := []string{wide, "\uFEFF" + clean}
		for _, change := range changes {
			saved = append(saved, strings.NewReplacer(change...).Replace(clean))
		}
		for _, text := range saved {
			if got, err := readText(text); err != nil || !reflect.DeepEqual(got, want) {
				t.Errorf("%q: got %+v, %v, want %+v", text, got, err, want)
			}
		}
	}
}

func TestAQuotedKeyKeepsItsSpaces(t *testing.T) {
	trace, err := readText("key,seconds,op,size,offset,length\n\" a \",1,GET,1,,\n#b,2,GET,1,,\n")
	if want := map[string]int{" a ": 0, "#b": 1}; err != nil || !reflect.DeepEqual(trace.numbers, want) {
		t.Errorf("got %+v, %v", trace, err)
	}
}

func TestUnclearFilesAreRefused(t *testing.T) {
	const commas, semicolons = csvHeader + "\n", "seconds;op;key;size;offset;length\n"
	const log = `{"time":"2025-03-03T01:00:00Z","operation":"GetObject","status":200}` + "\n"
	for text, says := range map[string]string{
		commas + "1,GET,a,900.000,,":                           `line 2: size is "900.000", where the mark`,
		commas + `1,GET,a,"900,000",,`:                         "line 2: size",
		commas + "1,GET,a,40.5,,":                              "line 2: size",
		commas + "#N/A,GET,a,1,,":                              "line 2: seconds",
		commas + "1.200,GET,a,1,,\n\"1.300,5\",GET,a,1,,":      `line 2: seconds is "1.200"`,
		commas + "1.5,GET,a,1,,\n\"2,5\",GET,a,1,,":            "line 3: seconds",
		semicolons + "3.600;GET;a;1;;":                         `line 2: seconds is "3.600"`,
		"seconds,op,key,offset,length,size,\n1,GET,a,,,4,096,": "line 2: it has 8 fields",
		"title\nseconds,op,key,bytes,offset,length\n":          "line 2: the header has no column size",
		"size," + commas:                                       "line 1: two columns are named size",
		"1,GET,a,1,,\n" + commas + "2,GET,a,1,,":               "line 1 is",
		"key,seconds,op,size,offset,length\n# a,1,GET,1,,":     "line 2: it may be a comment or a request",
		log + strings.Replace(log, "}", ",}", 1):               "line 2, column 68: a comma",
		strings.Replace(log, "Z", "", 1):                       "line 1: time",
		strings.Replace(log, "Object", "Object.", 1):           "line 1: operation",
		strings.Replace(log, `,"status":200`, "", 1):           "line 1: it is not a line",
	} {
		if _, err := readText(text); !strings.HasPrefix(fmt.Sprint(err), says) {
			t.Errorf("%q: got %v, want %q", text, err, says)
		}
	}
}
