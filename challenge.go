package main

import (
	"cmp"
	"crypto/rand"
	"net/http"
	"strings"
	"time"

	"powxy/internal/admit"
	"powxy/internal/challenge"
	"powxy/internal/challenge/form"
	"powxy/internal/client"
	"powxy/internal/config"
	"powxy/internal/forward"
	"powxy/internal/pages"
	"powxy/internal/pass"
	"powxy/internal/policy"
)

// challenge answers with the admission's challenge, at the URL that was asked for.
func (p *proxy) challenge(w http.ResponseWriter, account *admit.Account, admission admit.Admission, carried *form.Form) {
	r, option, status := account.Request(), admission.Option, p.config.ChallengeStatus
	c, navigation := option.Challenge, client.IsNavigation(r.HTTP.Header)
	reads := r.HTTP.Method == http.MethodGet || r.HTTP.Method == http.MethodHead
	t := p.issue(w, account, option, r.Target.Local())
	if admission.RetryAfter > 0 && !p.config.IsSet("challenge-status") {
		status = http.StatusTooManyRequests // which tells a feed reader or curl --retry to come again
	}
	if account.Holder().HasAnswered { // and this rule asks for more
		p.setPass(w.Header(), account)
	}

	switch {
	case c.Visible == nil:
		p.notice(w, r, http.StatusForbidden, pages.CheckFailed)
	case reads && (navigation || c.Kind == "cookie"):
		p.present(w, account, option, t, frame(r, status, t.returnPath), nil)
	case !navigation:
		client.Refusal{Status: status, Puzzle: c.Puzzle, Prefix: p.config.Prefix, NotSent: !client.IsSafe(r.HTTP.Method)}.Write(w)
	default:
		carried, err := p.wrap(w, r, carried)
		if err != nil {
			p.notCarried(w, r, err)
			return
		}
		defer carried.Release()
		p.present(w, account, option, t, frame(r, status, t.returnPath), carried)
	}
}

// issue signs a token, and announces it in the Powxy-Challenge header.
func (p *proxy) issue(w http.ResponseWriter, account *admit.Account, option *admit.Option, returnPath string) token {
	if len(returnPath) > maxReturnPath {
		// Only the plain form comes back this way; the page's script reloads in place.
		returnPath = strings.TrimSuffix(p.config.Prefix, "/")
		returnPath = returnPath[:strings.LastIndexByte(returnPath, '/')+1]
	}
	c, holder := option.Challenge, account.Holder()
	t := token{
		challenge: c.Name, difficulty: account.Bits(option), ruleDifficulty: option.RuleDifficulty,
		issued: account.Request().Time, client: holder.Clients[0], host: holder.Hosts[0], returnPath: returnPath,
	}
	rand.Read(t.id[:])
	t = p.signer.sealToken(t)
	if c.Visible != nil {
		p.monitor.Recorder.Challenge(c.Name).Issued(t.difficulty)
	}
	answerRoute := ""
	if p.config.Prefix != config.DefaultPrefix {
		answerRoute = p.config.Prefix + "answer"
	}
	w.Header()["Powxy-Challenge"] = []string{c.Header(t.public(), answerRoute)}
	return t
}

// present has the challenge's kind write its page.
func (p *proxy) present(w http.ResponseWriter, account *admit.Account, option *admit.Option, t token, f pages.Frame, carried *form.Form) {
	r, c := account.Request(), option.Challenge
	offer := challenge.Offer{Token: t.public(), Frame: f, AnswerBy: p.answerBy(), Earn: func() {
		account.Keep(t.grant(account.Holder(), &option.Terms, r.Time), &option.Terms)
		p.setPass(w.Header(), account)
		p.monitor.Solved(r, c.Name, 0)
	}}
	if carried != nil {
		offer.Form = pages.Form{Action: r.Target.Local(), Sealed: carried.Sealed}
		// The page holds a share of the forms' memory until it is sent.
		http.NewResponseController(w).SetWriteDeadline(time.Now().Add(formTimeout))
	} else if c.Fallback != nil { // following the link would lose the form
		offer.Fallback = p.config.Prefix + "fallback?token=" + t.text
	}
	c.Visible.Present(w, r, &offer)
}

// answerBy says how a puzzle's page hands in its answer.
func (p *proxy) answerBy() pages.AnswerBy {
	switch {
	case p.config.PassByAddress:
		return pages.ByRoute
	case p.auth != nil: // the front server adds no cookie of ours to the forge's page
		return pages.ByBoth
	}
	return pages.ByCookie
}

// serveRoute serves one of our own routes, below the prefix.
func (p *proxy) serveRoute(w http.ResponseWriter, r *client.Request, route string) {
	switch first, rest, _ := strings.Cut(route, "/"); {
	case route == "answer":
		p.answer(w, p.account(w, r))
	case route == "check" || route == "return" || route == "fallback":
		p.followUp(w, p.account(w, r), route)
	case route == "auth" && p.auth != nil:
		p.auth.Authorize(w, r)
	case first == "kind":
		name, rest, _ := strings.Cut(rest, "/")
		if option, ok := p.plan.Rules.Option(name, policy.Unset); ok && option.Challenge.Router != nil {
			p.readWithin(w, r, answerTimeout)
			option.Challenge.Router.Serve(w, r, rest)
			return
		}
		p.fail(w, r, "", http.StatusNotFound, pages.NotFound)
	case !p.plan.Pages.Asset(w, r.HTTP, route):
		p.fail(w, r, "", http.StatusNotFound, pages.NotFound)
	}
}

// fail shows a notice, with a link to a fresh challenge for the same URL.
func (p *proxy) fail(w http.ResponseWriter, r *client.Request, back string, status int, why pages.Notice) {
	p.plan.Pages.Notice(w, r.HTTP, frame(r, status, cmp.Or(back, "/")), why)
}

// answer takes the solution of a puzzle by POST, or the signed URL of a lighter kind by GET.
func (p *proxy) answer(w http.ResponseWriter, account *admit.Account) {
	r := account.Request()
	p.readWithin(w, r, answerTimeout)
	var t token
	answer, err := client.ReadAnswer(r.HTTP, r.Target.Query)
	if err == nil {
		t, err = p.accept(account, answer)
	}
	account.Holder().HasAnswered = pass.TakeAnswer(r).Token == answer.Token
	p.setPass(w.Header(), account)
	switch {
	case err != nil:
		status, why := challenge.Explain(err)
		p.fail(w, r, t.returnPath, status, why)
	case r.HTTP.Method == http.MethodPost:
		pages.Redirect(w, t.returnPath)
	case answer.AsStylesheet:
		pages.Reply(w, "text/css", "")
	default:
		// Going straight back would loop for a browser that refuses the cookie.
		pages.Redirect(w, p.config.Prefix+"return?token="+t.text)
	}
}

// takeAnswer accepts the answer that a puzzle's page has sent along in a cookie.
// The page learns from the cookie's end that its own request was answered, so
// other URLs leave it alone, unless they may come before the pass does.
func (p *proxy) takeAnswer(account *admit.Account) {
	r := account.Request()
	answer := pass.TakeAnswer(r)
	if answer.Token == "" {
		return
	}
	t, _ := p.signer.openToken(answer.Token)
	option, known := p.plan.Rules.Option(t.challenge, t.ruleDifficulty)
	if known && option.Challenge.Puzzle && (t.returnPath == r.Target.Local() || p.answerBy() == pages.ByBoth) {
		_, err := p.accept(account, answer)
		account.Holder().HasAnswered = err == nil
	}
}

// accept judges an answer by its token alone, and gives a right one its grant.
func (p *proxy) accept(account *admit.Account, answer client.Answer) (token, error) {
	r := account.Request()
	t, ok := p.signer.openToken(answer.Token)
	if !ok || !account.Holder().IsAt(t.host) {
		return token{}, challenge.ErrWrong
	}
	option, ok := p.plan.Rules.Option(t.challenge, t.ruleDifficulty)
	if !ok || option.Challenge.Visible == nil || t.expired(r.Time) {
		return t, challenge.ErrExpired
	}
	c := option.Challenge
	if err := c.Visible.Verify(r, t.public(), answer.Reply); err != nil {
		p.monitor.Recorder.Challenge(c.Name).Failed()
		return t, err
	}

	g := t.grant(account.Holder(), &option.Terms, r.Time)
	first, ok := p.plan.Rules.Ledger.Redeem(&g, t.issued)
	if !ok {
		p.monitor.Recorder.Challenge(c.Name).Failed()
		return t, challenge.ErrSpent
	}
	if first {
		p.monitor.Solved(r, c.Name, r.Time.Sub(t.issued))
	}
	if first && c.Puzzle {
		p.plan.Difficulty.Escalation.Solved(r.Origin.Addr)
	}
	account.Keep(g, &option.Terms)
	return t, nil
}

// setPass adds the cookie to h if there is a new grant.
func (p *proxy) setPass(h http.Header, account *admit.Account) {
	if account.Earned() {
		p.plan.Cookies.Set(h, account.Request(), account.Holder(), p.signer.sealPass(account.Holder().Pass))
	}
}

// followUp serves the routes that a challenge page calls with its token.
func (p *proxy) followUp(w http.ResponseWriter, account *admit.Account, route string) {
	r := account.Request()
	answer, _ := client.ReadAnswer(r.HTTP, r.Target.Query)
	t, signed := p.signer.openToken(answer.Token)
	option, known := p.plan.Rules.Option(t.challenge, t.ruleDifficulty)
	standing := pass.Expired
	if signed && known && !t.expired(r.Time) {
		grants := account.Grants(&pass.Terms{Challenge: option.Terms.Challenge, Difficulty: t.difficulty})
		standing = account.Holder().Standing(grants, t.issued)
	}
	switch fallback := route == "fallback" && standing != pass.Expired; {
	case route == "check":
		pages.Reply(w, "text/plain; charset=utf-8", string(standing))
	case standing == pass.Passed || fallback && option.Challenge.Fallback == nil:
		pages.Redirect(w, t.returnPath)
	case fallback:
		option, _ = p.plan.Rules.Option(option.Challenge.Fallback.Name, t.ruleDifficulty)
		account.Counted()
		t = p.issue(w, account, &option, t.returnPath)
		f := frame(r, p.config.ChallengeStatus, t.returnPath)
		f.Path = "/"
		p.present(w, account, &option, t, f, nil)
	default:
		p.fail(w, r, t.returnPath, http.StatusForbidden, challenge.ExplainStanding(standing))
	}
}

// wrap seals a posted form for the challenge page, unless it came sealed.
func (p *proxy) wrap(w http.ResponseWriter, r *client.Request, carried *form.Form) (*form.Form, error) {
	switch {
	case carried != nil:
		return carried, nil
	case p.auth != nil: // the front server would forward the wrapper as it is
		return nil, form.ErrNotAForm
	}
	p.readWithin(w, r, formTimeout)
	return p.forms.Wrap(r.HTTP, r.Host+r.Target.Local(), r.Time)
}

// unwrap puts a carried form, if r is one, back in place of its wrapper, and takes
// the answer that came with it. If that is stale the rules will show a fresh challenge.
func (p *proxy) unwrap(w http.ResponseWriter, account *admit.Account) (*form.Form, error) {
	r := account.Request()
	p.takeAnswer(account)
	if !form.MayBeWrapper(r.HTTP) {
		return nil, nil
	}
	if p.readWithin(w, r, formTimeout); !form.IsWrapper(r.HTTP) {
		p.readWithin(w, r, 0)
		return nil, nil
	}
	carried, fields, err := p.forms.Unwrap(r.HTTP, r.Host+r.Target.Local(), r.Time)
	if err == nil {
		p.accept(account, client.AnswerOf(fields))
	}
	return carried, err
}

// notCarried tells the visitor that nothing was sent, and why.
func (p *proxy) notCarried(w http.ResponseWriter, r *client.Request, err error) {
	status, why := challenge.ExplainForm(err)
	p.notice(w, r, status, why)
	if r.HTTP.Header["Expect"] == nil {
		forward.Drain(w, r.HTTP)
	}
}
