// Package forwardauth answers a front server that forwards requests itself, and
// asks us only whether it may: nginx's auth_request, and the forward auth of
// Caddy and Traefik.
package forwardauth

import (
	"errors"
	"log/slog"
	"net/http"

	"powxy/internal/client"
	"powxy/internal/pages"
)

// A Verdict is what the rules made of a request.
type Verdict struct {
	Admitted bool
	Confirm  func() // counts an admitted request as forwarded
	Cancel   func() // gives back what it paid
	Refuse   func() // writes the response to one that is not admitted
}

// A Handler speaks with one kind of front server.
type Handler struct {
	Front *Front
	Log   *slog.Logger // must limit its own rate

	// Identify describes a request that comes from origin, unless it is malformed.
	Identify func(r *http.Request, origin client.Origin) (*client.Request, bool)
	// Judge applies the rules. With again set, r has been judged once before.
	Judge  func(w http.ResponseWriter, r *client.Request, again bool) Verdict
	Notice func(w http.ResponseWriter, r *client.Request, status int, n pages.Notice)
}

// Authorize tells the front server whether it may forward the request that question describes.
func (h *Handler) Authorize(w http.ResponseWriter, question *client.Request) {
	r, err := h.subject(question)
	if err != nil {
		h.Log.Warn("refused a forward-auth request", "peer", question.HTTP.RemoteAddr, "error", err)
		h.Notice(w, question, http.StatusForbidden, pages.Denied)
		return
	}
	w.Header().Set("Cache-Control", "no-store")
	switch verdict := h.Judge(w, r, false); {
	case verdict.Admitted:
		verdict.Confirm()
		returnCookies(w.Header(), r.HTTP)
		w.WriteHeader(http.StatusNoContent)
	case h.Front.Resends:
		w.WriteHeader(http.StatusForbidden)
	default:
		verdict.Refuse()
	}
}

func (h *Handler) subject(question *client.Request) (*client.Request, error) {
	original, err := h.Front.original(question.HTTP, question.Origin)
	if err != nil {
		return nil, err
	}
	r, ok := h.Identify(original, question.Origin)
	if !ok {
		return nil, errors.New("the original URI is malformed")
	}
	return r, nil
}

// RepeatRefusal serves a request that Authorize refused and the front server then sent on.
func (h *Handler) RepeatRefusal(w http.ResponseWriter, r *client.Request) {
	verdict := h.Judge(w, r, true)
	if !verdict.Admitted {
		verdict.Refuse()
		return
	}
	// A rate may have refilled in between; a redirect would loop if it is the set-up.
	verdict.Cancel()
	h.Log.Warn("got a request to forward, but with -forward-auth that is the front server's job")
	w.Header().Set("Retry-After", "1")
	h.Notice(w, r, http.StatusServiceUnavailable, pages.Busy)
}
