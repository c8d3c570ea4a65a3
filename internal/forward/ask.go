package forward

import (
	"context"
	"net/http"

	"powxy/internal/client"
)

// Ask sends the upstream a GET of our own, on behalf of the client that sent r.
// It carries that client's host, address and agent, and otherwise only header.
// No redirect is followed.
func (u *Upstream) Ask(ctx context.Context, r *client.Request, path string, header http.Header) (*http.Response, error) {
	target := u.url(client.Target{URI: path, Path: path})
	question := &http.Request{Method: http.MethodGet, URL: &target, Host: r.HTTP.Host, Header: header.Clone()}
	question.Header["User-Agent"] = r.HTTP.Header["User-Agent"]
	SetForwarded(question.Header, r.HTTP, r.Origin)
	question.Header.Set(loopHeader, u.mark)
	return u.direct.general.RoundTrip(question.WithContext(ctx))
}
