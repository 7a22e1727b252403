package cases

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"testing"
)

func status(client *http.Client, url string) (int, error) {
	resp, err := client.Get(url) // want
	if err != nil {
		return 0, err
	}
	return resp.StatusCode, nil
}

func TestAsksTwice(t *testing.T) {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, "fine") }))
	defer server.Close()
	transport := &http.Transport{MaxConnsPerHost: 1}
	defer transport.CloseIdleConnections()
	for range 2 {
		if code, err := status(&http.Client{Transport: transport}, server.URL); code != 200 {
			t.Fatal(code, err)
		}
	}
}
