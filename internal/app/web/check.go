package web

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"net/http"
)

// reasonBytes is how much of a refusal's body an error repeats.
const reasonBytes = 512

// Check returns an error unless a GET of url is answered with 200 OK. It uses
// no proxy, since it is meant for a service on the same machine or network.
func Check(ctx context.Context, url string) error {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, url, nil)
	if err != nil {
		return err
	}
	client := http.Client{Transport: &http.Transport{DisableKeepAlives: true}}
	response, err := client.Do(request)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	if response.StatusCode == http.StatusOK {
		return nil
	}
	reason, _ := io.ReadAll(io.LimitReader(response.Body, reasonBytes)) // the status says enough without it
	return fmt.Errorf("%s: %s", response.Status, bytes.TrimSpace(reason))
}
