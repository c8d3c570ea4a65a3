package challenge

import (
	"errors"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/url"
	"os/exec"
	"path/filepath"
	"strings"
	"time"

	"powxy/internal/challenge/helper"
	"powxy/internal/client"
	"powxy/internal/pages"
	"powxy/internal/textfile"
)

const (
	maxMakeBody = 8 << 10
	// Tokens are free, so each network's calls to the helper are limited.
	helperBurst, helperInterval = 60, time.Second / 5
)

// custom is the operator's own challenge: a module for the page, and a helper
// process that makes the challenge and judges its result.
type custom struct {
	*Options
	name, route, loader string
	static              folder
	helper              *helper.Helper
	perNetwork          *limiter
	report              func(error)
}

func defineCustom(d *definition) {
	d.require("path", "/etc/powxy/riddle")
	d.require("command", `"python3 helper.py"`)
	dir := read(&d.settings, "path", "", parseCustomPath)
	c := &custom{
		Options: d.Options, name: d.Name, route: d.route(),
		loader:     d.text("loader", "load.mjs"),
		static:     folder(filepath.Join(dir, "static")),
		perNetwork: newLimiter(helperBurst, helperInterval, d.Now),
		report:     d.reporter("the helper of a custom challenge failed, so the client does not pass"),
	}
	if _, ok := c.static.find(c.loader); !ok {
		d.check("loader", fmt.Errorf("there is no file %q in %s", c.loader, c.static))
	}
	o := read(&d.settings, "command", helper.Options{}, func(text string) (helper.Options, error) { return parseCommand(text, dir) })
	o.Timeout = d.duration("timeout", 5*time.Second, time.Millisecond, time.Minute)
	o.Stderr = func(text string) {
		d.Log.Warn("the helper of a custom challenge wrote", "challenge", d.Name, "text", text)
	}
	o.Parameters = d.rest()
	c.helper = helper.New(o)
	d.Visible, d.Router, d.close = c, c, c.helper.Close
}

func parseCustomPath(text string) (string, error) {
	if !isFolder(filepath.Join(text, "static")) {
		return "", fmt.Errorf("%q is not a folder with static/ in it", text)
	}
	return filepath.Abs(text)
}

// parseCommand finds the program as a shell in dir would.
func parseCommand(text, dir string) (helper.Options, error) {
	words, err := textfile.Words(text)
	if err != nil || len(words) == 0 {
		return helper.Options{}, fmt.Errorf(`%q is not a program and its arguments; put \" around one that holds a space`, text)
	}
	program := words[0]
	if filepath.Base(program) != program && !filepath.IsAbs(program) {
		program = filepath.Join(dir, program)
	}
	if program, err = exec.LookPath(program); err != nil {
		return helper.Options{}, fmt.Errorf("%w; name a program on PATH, or one in the challenge's folder as ./NAME", err)
	}
	return helper.Options{Program: program, Args: words[1:], Dir: dir}, nil
}

func (c *custom) Present(w http.ResponseWriter, r *client.Request, o *Offer) {
	c.Pages.Custom(w, r.HTTP, o.Frame, pages.Custom{
		Path:       c.route + o.Token.Text,
		Loader:     (&url.URL{Path: c.route + "static/" + c.loader}).EscapedPath(),
		Parameters: c.helper.Parameters,
		Token:      o.Token.Text,
		Form:       o.Form,
	})
}

func (c *custom) Verify(r *client.Request, t Token, reply string) error {
	if !c.perNetwork.take(networkOf(r.Origin.Addr)) {
		return ErrBroken
	}
	switch passed, err := c.helper.Verify(c.Tokens.Secret(t), reply); {
	case err != nil:
		c.report(err)
		return ErrBroken
	case !passed:
		return ErrWrong
	}
	return nil
}

// Serve answers static/FILE, which a browser can keep from one challenge to the
// next, and below the loader's Path, TOKEN/static/FILE and TOKEN/make-challenge.
func (c *custom) Serve(w http.ResponseWriter, r *client.Request, rest string) {
	token, route, _ := strings.Cut(rest, "/")
	if token == "static" {
		route = rest
	}
	file, isStatic := strings.CutPrefix(route, "static/")
	switch {
	case route == "make-challenge":
		c.make(w, r, token)
	case !isStatic || !c.static.serve(w, r.HTTP, file):
		c.refuse(w, r, http.StatusNotFound, pages.NotFound)
	}
}

func (c *custom) make(w http.ResponseWriter, r *client.Request, token string) {
	if r.HTTP.Method != http.MethodPost {
		w.Header().Set("Allow", http.MethodPost)
		c.refuse(w, r, http.StatusMethodNotAllowed, pages.BadRequest)
		return
	}
	t, live := c.Tokens.Open(token)
	if !live || t.Challenge != c.name {
		c.refuse(w, r, http.StatusForbidden, pages.Expired)
		return
	}
	switch data, err := io.ReadAll(http.MaxBytesReader(w, r.HTTP.Body, maxMakeBody)); {
	case errors.As(err, new(*http.MaxBytesError)):
		c.refuse(w, r, http.StatusRequestEntityTooLarge, pages.TooLarge)
	case err != nil:
		c.refuse(w, r, http.StatusBadRequest, pages.BadRequest)
	case !c.perNetwork.take(networkOf(r.Origin.Addr)):
		w.Header().Set("Retry-After", "1")
		c.refuse(w, r, http.StatusTooManyRequests, pages.RateLimited)
	default:
		c.relay(w, r, t, data)
	}
}

func (c *custom) relay(w http.ResponseWriter, r *client.Request, t Token, data []byte) {
	made, err := c.helper.Make(c.Tokens.Secret(t), describe(r), data)
	if err != nil {
		c.report(err)
		c.refuse(w, r, http.StatusBadGateway, pages.HelperBroken)
		return
	}
	h := w.Header()
	h.Set("Content-Type", "application/octet-stream")
	maps.Copy(h, made.Headers)
	h.Set("Cache-Control", "no-store")
	// Another site's form can post here, and a helper may echo what it is sent.
	h.Set("Content-Security-Policy", "sandbox")
	h.Set("X-Content-Type-Options", "nosniff")
	w.WriteHeader(made.Code)
	w.Write(made.Data)
}

func (c *custom) refuse(w http.ResponseWriter, r *client.Request, status int, why pages.Notice) {
	c.Pages.Notice(w, r.HTTP, pages.Frame{Status: status, Scheme: r.Origin.Scheme, Host: r.HTTP.Host, Path: "/", Back: "/"}, why)
}
