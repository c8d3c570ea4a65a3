package main

import (
	"errors"
	"net/http"
	"strconv"
	"strings"
	"time"

	"powxy/internal/admit"
	"powxy/internal/challenge"
	"powxy/internal/challenge/form"
	"powxy/internal/client"
	"powxy/internal/client/hosts"
	"powxy/internal/config/plan"
	"powxy/internal/forward"
	"powxy/internal/load/queue"
	"powxy/internal/monitor"
	"powxy/internal/pages"
	"powxy/internal/pass"
	"powxy/internal/policy"
)

const cookieName = "powxy"

// A gate serves requests under one set of settings and keys.
type gate struct {
	*plan.Plan
	*signer
	*daemon
	carrier form.Carrier
}

// A visit is one request on its way through the gate. Visits are reused.
type visit struct {
	admit.Bearer
	g      *gate
	origin client.Origin
	target client.Target
	form   *form.Form // that it carries through a challenge
	held   int64      // bytes of the carrier's room

	rules   []*policy.Rule // that matched
	rule    *plan.Rule     // that decided
	outcome monitor.Outcome
	way     *plan.Way     // to show, if Challenged
	wait    time.Duration // to ask for, if Limited

	sent     time.Time // to the upstream
	answered int       // the upstream's status
	linger   bool

	// These are handed on by pointer, and would otherwise be allocated each time.
	request policy.Request
	trip    forward.Trip
	offer   challenge.Offer
	hooks   hooks
}

// hooks are methods of a visit, bound once for the same reason.
type hooks struct {
	inspect func(*http.Response) bool
	earn    func()
}

func (g *gate) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	v, _ := g.visits.Get().(*visit)
	if v == nil {
		v = new(visit)
		v.hooks = hooks{v.inspect, v.earn}
	}
	v.g, v.Plan, v.W, v.Now = g, g.Plan, w, g.Now()
	v.origin = g.Config.Trust.Origin(r)
	defer v.end()
	upload := forward.Begin(w, r)

	readable := v.identify(r)
	switch route, ours := strings.CutPrefix(v.target.Path, g.Config.Prefix); {
	case !readable:
		v.notice(http.StatusBadRequest, pages.BadRequest)
	case g.Captcha != nil && v.Host == g.Config.CaptchaHost:
		v.readWithin(answerTimeout)
		g.Captcha.Serve(w, r, v.Addr)
	case ours:
		v.serveRoute(route)
	case g.Config.Front != nil:
		v.repeatRefusal()
	default:
		v.guard()
	}
	if v.answered != http.StatusSwitchingProtocols {
		upload.Finish(v.linger)
	}
}

func (v *visit) end() {
	g := v.g
	g.room.Leave(v.held)
	v.Reset()
	*v = visit{Bearer: v.Bearer, rules: v.rules[:0], hooks: v.hooks}
	g.visits.Put(v)
}

// identify works out who sends r, what it asks for and which grants it holds.
// It takes our cookie out of r, so that neither a rule nor the upstream sees it.
func (v *visit) identify(r *http.Request) (readable bool) {
	cfg := v.g.Config
	v.target, readable = client.ParseTarget(r.RequestURI)
	v.R, v.Addr, v.Scheme, v.Host = r, v.origin.Addr, v.origin.Scheme, hosts.Name(r.Host)
	v.RawPath, v.RawQuery = v.target.Path, v.target.Query
	v.Network, v.HostTag = cfg.Widths.Network(v.Addr), pass.TagOf(v.Host)

	var found [2]string
	cookies := client.TakeCookie(r.Header, cookieName, found[:0])
	if cfg.PassByAddress {
		v.Clients = v.g.appendClients(v.Clients[:0], v.Network, "")
	} else {
		v.Clients = v.g.appendClients(v.Clients[:0], v.Network, r.UserAgent())
		v.Pass = v.g.appendGrants(v.Pass, cookies)
	}
	return readable
}

// guard serves a request for the site itself.
func (v *visit) guard() {
	upstream, known := v.g.Upstreams.Get(v.Host)
	switch {
	case !known:
		v.notice(http.StatusMisdirectedRequest, pages.UnknownSite)
	case form.MayBeWrapper(v.R) && !v.unwrap():
	case v.decide() || v.g.Config.Observe:
		v.forward(upstream)
	default:
		v.refuse()
	}
}

// decide carries out the rules that match, and reports whether all let the request by.
func (v *visit) decide() bool {
	v.g.addresses.See(v.Addr, v.R.Header)
	v.request = policy.Request{
		Context: v.R.Context(), Method: v.R.Method, Host: v.Host, RawPath: v.RawPath, RawQuery: v.RawQuery,
		Header: v.R.Header, Addr: v.Addr, Checks: &v.Bearer,
	}
	v.rules = v.g.Policy.Decide(&v.request, v.rules[:0])
	for _, matched := range v.rules {
		switch v.rule = v.g.Rule(matched); v.rule.Action {
		case policy.Allow:
			v.outcome = monitor.Allowed
		case policy.Meter:
			v.outcome, v.way, v.wait = v.Meter(v.rule)
		case policy.Challenge, policy.Require:
			v.outcome, v.way = v.Challenge(v.rule)
		case policy.Deny:
			v.outcome = monitor.Denied
		case policy.Drop:
			v.outcome = monitor.Dropped
		}
		if !v.admitted() {
			v.Refund()
			return false
		}
	}
	return true
}

func (v *visit) admitted() bool {
	return v.outcome < monitor.Challenged
}

func (v *visit) forward(upstream *forward.Upstream) {
	v.trip = forward.Trip{Origin: v.origin, Target: v.target, Inspect: v.hooks.inspect}
	if !v.g.Config.Observe {
		leave, err := v.Enter(v.rules)
		if err != nil {
			v.Refund()
			v.outcome = monitor.Busy
			v.refuse()
			return
		}
		if v.trip.Release = leave; leave != nil {
			defer leave()
		}
	}
	if v.form != nil && !v.g.carrier.Send(v.form) {
		v.Refund()
		v.notice(http.StatusConflict, pages.AlreadySent)
		return
	}

	v.sent = v.g.Now()
	switch err := v.g.forwarder.Forward(v.W, v.R, upstream, &v.trip); {
	case errors.Is(err, forward.ErrRefused):
		v.refuse()
	case err != nil:
		v.upstreamFailed(upstream, err)
	}
}

// inspect sees the head of the upstream's answer before the client does.
func (v *visit) inspect(res *http.Response) bool {
	took := v.g.Now().Sub(v.sent)
	v.g.Recorder.Upstream(took, false)
	v.answered = res.StatusCode
	v.g.room.Leave(v.held)
	v.held = 0

	// An exemption is for the feed or pack that the URL promised. If a page
	// came, the client has to have what a page takes.
	if v.rule.HasExpect() && (v.outcome == monitor.Allowed || v.outcome == monitor.Metered) &&
		forward.HasContent(res) && !v.rule.Expects(res.Header.Get("Content-Type")) {
		if v.R.Method == http.MethodOptions && !v.g.Config.Observe {
			forward.DropContent(res) // a preflight cannot carry a pass, and needs only the headers
		} else if v.outcome, v.way = v.Challenge(v.rule); !v.admitted() && !v.g.Config.Observe {
			return false
		}
	}
	v.record()

	// A silent check is cheap to repeat, so its cookie is left off where it would
	// spoil a cacheable asset, or come late and replace a pass earned meanwhile.
	if v.Earned && (v.form != nil || client.IsNavigation(v.R.Header) || !forward.IsShareable(res.Header) && took < time.Second) {
		forward.ForbidCaching(res.Header)
		v.setPass(res.Header)
	}
	return true
}

func (v *visit) upstreamFailed(upstream *forward.Upstream, err error) {
	if v.answered == 0 {
		v.record()
	}
	if errors.Is(err, forward.ErrUnreachable) {
		v.Refund()
		if v.form != nil {
			v.g.carrier.Unsend(v.form)
		}
	}
	if v.R.Context().Err() != nil {
		panic(http.ErrAbortHandler) // the client left, which says nothing of the upstream
	}
	v.g.Recorder.Upstream(v.g.Now().Sub(v.sent), true)
	v.g.Log.Error("the upstream failed", "upstream", upstream.String(), "error", err)
	v.linger = client.IsNavigation(v.R.Header)
	if errors.Is(err, forward.ErrTimeout) {
		v.notice(http.StatusGatewayTimeout, pages.UpstreamSlow)
	} else {
		v.notice(http.StatusBadGateway, pages.UpstreamDown)
	}
}

// refuse answers a request that the upstream is not going to.
func (v *visit) refuse() {
	v.record()
	switch v.outcome {
	case monitor.Challenged:
		v.challenge()
	case monitor.Limited:
		v.retryLater(http.StatusTooManyRequests, pages.RateLimited, v.wait)
	case monitor.Busy:
		v.retryLater(http.StatusServiceUnavailable, pages.Busy, queue.MaxWait)
	case monitor.Dropped:
		if v.g.Config.Front == nil { // to a front server, a closed connection means that we are down
			panic(http.ErrAbortHandler)
		}
		fallthrough
	default:
		v.notice(http.StatusForbidden, pages.Denied)
	}
}

func (v *visit) retryLater(status int, n pages.Notice, wait time.Duration) {
	v.W.Header().Set("Retry-After", strconv.Itoa(int(max(wait-1, 0)/time.Second)+1))
	v.notice(status, n)
}

func (v *visit) notice(status int, n pages.Notice) {
	v.g.Pages.Notice(v.W, v.R, v.frame(status, v.target.Local()), n)
}

func (v *visit) frame(status int, back string) pages.Frame {
	return pages.Frame{Status: status, Scheme: v.Scheme, Host: v.R.Host, Path: v.RawPath, Back: back}
}

// record counts and logs the outcome.
func (v *visit) record() {
	g := v.g
	g.Recorder.Request(v.rule.Counters, v.outcome, v.Addr)
	if log := g.decisions.Load(); log != nil {
		log.Write(monitor.Decision{
			Time: v.Now, Client: v.Addr, Method: v.R.Method, Host: v.Host, Path: v.RawPath, Agent: v.R.UserAgent(),
			Rule: v.rule.Name, Outcome: v.outcome, Observed: g.Config.Observe,
		})
	} else if g.Config.Observe && !v.admitted() {
		g.observed.Info("observed", "action", v.rule.Action.String(), "outcome", v.outcome.String(), "rule", v.rule.Name,
			"client", v.Addr, "method", v.R.Method, "path", v.RawPath[:min(len(v.RawPath), 512)])
	}
}

// authorize tells a front server whether it may forward the request that it describes.
func (v *visit) authorize() {
	front := v.g.Config.Front
	original, err := front.Original(v.R, v.origin)
	if err == nil && !v.identify(original) {
		err = errors.New("the original URI is malformed")
	}
	switch {
	case err != nil:
		v.g.Log.Warn("refused a forward-auth request", "peer", v.R.RemoteAddr, "error", err)
		v.notice(http.StatusForbidden, pages.Denied)
	case v.decide() || v.g.Config.Observe:
		v.record()
		v.W.Header().Set("Cache-Control", "no-store")
		client.ReturnCookies(v.W.Header(), v.R)
		v.W.WriteHeader(http.StatusNoContent)
	case front.Resends:
		v.W.Header().Set("Cache-Control", "no-store")
		v.W.WriteHeader(http.StatusForbidden)
	default:
		v.refuse()
	}
}

// repeatRefusal serves a request that authorize refused and the front server then sent on.
func (v *visit) repeatRefusal() {
	v.Counted = true
	if !v.decide() && !v.g.Config.Observe {
		v.refuse()
		return
	}
	// A rate may have refilled in between; a redirect would loop if it is the set-up.
	v.Refund()
	v.g.Log.Warn("got a request to forward, but with -forward-auth that is the front server's job")
	v.retryLater(http.StatusServiceUnavailable, pages.Busy, time.Second)
}
