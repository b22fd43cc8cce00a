package remote_test

import (
	"encoding/xml"
	"errors"
	"io"
	"net/http"
	"net/http/httptest"
	"testing"

	"github.com/minio/minio-go/v7"

	"torpor/internal/remote"
)

func TestAnErrorAfter200IsAnError(t *testing.T) {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		_, _ = io.WriteString(w, xml.Header+"  <Error><Code>OperationAborted</Code></Error>")
	}))
	defer server.Close()
	conn, err := remote.Store{Endpoint: server.URL, Region: "us-east-1", AccessKey: "a", SecretKey: secret}.Connect()
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	for _, result := range []any{&struct{ ETag string }{}, nil} {
		_, err = conn.Call(t.Context(), remote.Request{Method: http.MethodPost, Bucket: "things", Key: "k"}, result)
		if late, _ := errors.AsType[minio.ErrorResponse](err); late.Code != "OperationAborted" || late.StatusCode != http.StatusInternalServerError {
			t.Errorf("into %T: got %#v, want OperationAborted with status 500", result, err)
		}
	}
}
