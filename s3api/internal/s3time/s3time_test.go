package s3time_test

import (
	"testing"
	"time"

	"torpor/s3api/internal/s3time"
)

func TestParse(t *testing.T) {
	midnight := time.Date(2022, 8, 9, 0, 0, 0, 0, time.UTC)
	for _, text := range []string{
		"Tue, 09 Aug 2022 00:00:00 GMT", "Tue, 9 Aug 2022 00:00:00 GMT", "Tue,  9 Aug 2022 00:00:00 GMT", "Tue, 09 Aug 2022 00:00:00.000 GMT",
		"Tue, 09 Aug 2022 00:00:00 UTC", "Tue, 09 Aug 2022 00:00:00 Z", "Tue, 9 Aug 2022 02:00:00 +0200", "Tue, 09 Aug 2022 00:00:00 GMT+00:00",
		"Tuesday, 09-Aug-22 00:00:00 GMT", "Tue Aug  9 00:00:00 2022",
		"20220809T000000Z", "2022-08-09T00:00:00Z", "2022-08-09T00:00:00.0000000Z", "2022-08-09T02:00:00+02:00", "2022-08-09T00:00:00.000+0000",
		"2022-08-09T00:00Z", "2022-08-09T00:00:00", "2022-08-09", "\n  2022-08-09T00:00:00Z\n",
	} {
		if got, ok := s3time.Parse(text); !ok || !got.Equal(midnight) {
			t.Errorf("%q: got %v, %t", text, got, ok)
		}
	}
	for _, text := range []string{"", "soon", "20220809", "09/08/2022", "Tue, 09 Aug 2022 00:00:00 EST", "2022-02-30T00:00:00Z"} {
		if got, ok := s3time.Parse(text); ok {
			t.Errorf("%q: got %v", text, got)
		}
	}
}
