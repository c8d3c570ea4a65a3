package main

import (
	"cmp"
	"crypto/rand"
	"encoding/base64"
	"errors"
	"io"
	"net/http"
	"strconv"
	"strings"
	"time"

	"powxy/internal/challenge"
	"powxy/internal/challenge/form"
	"powxy/internal/client"
	"powxy/internal/config"
	"powxy/internal/config/plan"
	"powxy/internal/forward"
	"powxy/internal/load/queue"
	"powxy/internal/pages"
	"powxy/internal/pass"
)

// challenge answers with v.way, at the URL that was asked for.
func (v *visit) challenge() {
	way, navigation := v.way, client.IsNavigation(v.R.Header)
	reads := v.R.Method == http.MethodGet || v.R.Method == http.MethodHead
	t := token{challenge: way.Name, returnPath: v.target.Local()}
	v.issue(&t, way, v.Level())

	switch {
	case way.Visible == nil:
		v.notice(http.StatusForbidden, pages.CheckFailed)
	case reads && (navigation || way.Kind == "cookie"):
		v.present(&t, way, v.RawPath)
	case !navigation:
		client.Refusal{Status: v.g.Config.ChallengeStatus, Puzzle: way.Puzzle, Prefix: v.g.Config.Prefix, NotSent: !client.IsSafe(v.R.Method)}.Write(v.W)
	case v.wrap():
		v.present(&t, way, v.RawPath)
	}
}

// issue completes and signs t, and announces it in the Powxy-Challenge header.
func (v *visit) issue(t *token, way *plan.Way, level int) {
	if len(t.returnPath) > maxReturnPath {
		// Only the plain form comes back this way; the page's script reloads in place.
		t.returnPath = strings.TrimSuffix(v.g.Config.Prefix, "/")
		t.returnPath = t.returnPath[:strings.LastIndexByte(t.returnPath, '/')+1]
	}
	t.difficulty, t.ruleDifficulty = v.g.Bits(way, level, v.Addr), way.RuleDifficulty
	t.issued, t.client, t.host = v.Now, v.Clients[0], v.HostTag
	rand.Read(t.id[:])
	v.g.sealToken(t)
	v.offer.Ticket = t.ticket()
	if way.Visible != nil {
		way.Counters.Issued(t.difficulty)
	}

	var buf [512]byte
	header := append(append(buf[:0], "kind="...), way.Kind...)
	if way.Puzzle {
		header = base64.StdEncoding.AppendEncode(append(header, `, identifier="`...), v.offer.Identifier[:])
		header = strconv.AppendInt(append(header, `", difficulty=`...), int64(t.difficulty), 10)
		header = append(append(append(header, `, token="`...), t.text...), '"')
		if prefix := v.g.Config.Prefix; prefix != config.DefaultPrefix {
			header = append(header, `, answer="`+prefix+`answer"`...)
		}
	} else {
		header = append(header, `, name="`+way.Name+`"`...)
	}
	v.W.Header()["Powxy-Challenge"] = []string{string(header)}
}

// present has the challenge's kind write its page.
func (v *visit) present(t *token, way *plan.Way, path string) {
	v.offer.Frame, v.offer.Earn = v.frame(v.g.Config.ChallengeStatus, t.returnPath), v.hooks.earn
	v.offer.Frame.Path = path
	if v.form != nil {
		v.offer.Form = pages.Form{Action: v.target.Local(), Sealed: v.form.Sealed}
		// The page holds a share of the carrier's room until it is sent.
		http.NewResponseController(v.W).SetWriteDeadline(time.Now().Add(formTimeout))
	} else if way.Fallback != nil { // following the link would lose the form
		v.offer.Fallback = v.g.Config.Prefix + "fallback?token=" + t.text
	}
	way.Visible.Present(&v.Visit, &v.offer)
}

// earn grants the challenge that is on offer without waiting for an answer.
func (v *visit) earn() {
	t, _ := v.g.openToken(v.offer.Token)
	way, _ := v.g.Way(t.challenge, t.ruleDifficulty)
	v.Keep(v.grantFor(&t, &way), &way.Terms)
	v.setPass(v.W.Header())
	way.Counters.Solved(0)
}

// serveRoute serves one of our own routes, below the prefix.
func (v *visit) serveRoute(route string) {
	switch first, rest, _ := strings.Cut(route, "/"); {
	case route == "answer":
		v.answer()
	case route == "check" || route == "return" || route == "fallback":
		v.followUp(route)
	case route == "auth" && v.g.Config.Front != nil:
		v.authorize()
	case first == "kind":
		name, rest, _ := strings.Cut(rest, "/")
		if way := v.g.Check(name); way != nil && way.Router != nil {
			v.readWithin(answerTimeout)
			way.Router.Serve(&v.Visit, rest)
			return
		}
		v.fail(nil, refusal{http.StatusNotFound, pages.NotFound})
	case !v.g.Pages.Asset(v.W, v.R, route):
		v.fail(nil, refusal{http.StatusNotFound, pages.NotFound})
	}
}

// A refusal says why an answer earned nothing. The zero value means that it did.
type refusal struct {
	status int
	notice pages.Notice
}

// fail shows a refusal, with a link to a fresh challenge for the same URL.
func (v *visit) fail(t *token, why refusal) {
	back := "/"
	if t != nil {
		back = cmp.Or(t.returnPath, back)
	}
	v.g.Pages.Notice(v.W, v.R, v.frame(why.status, back), why.notice)
}

// answer takes the solution of a puzzle by POST, or the signed URL of a lighter kind by GET.
func (v *visit) answer() {
	v.readWithin(answerTimeout)
	answer, err := client.ReadAnswer(v.R, v.RawQuery)
	if errors.Is(err, client.ErrAnswerTooLarge) {
		v.fail(nil, refusal{http.StatusRequestEntityTooLarge, pages.TooLarge})
		return
	} else if err != nil {
		v.fail(nil, refusal{http.StatusBadRequest, pages.BadRequest})
		return
	}
	switch t, why := v.accept(answer); {
	case why.status != 0:
		v.fail(&t, why)
	case v.R.Method == http.MethodPost:
		v.redirect(t.returnPath)
	case answer.AsStylesheet:
		v.reply("text/css", "")
	default:
		// Going straight back would loop for a browser that refuses the cookie.
		v.redirect(v.g.Config.Prefix + "return?token=" + t.text)
	}
}

// accept judges an answer by its token alone, and gives a right one its grant.
func (v *visit) accept(answer client.Answer) (token, refusal) {
	t, ok := v.g.openToken(answer.Token)
	if !ok || t.host != v.HostTag {
		return token{}, refusal{http.StatusForbidden, pages.WrongAnswer}
	}
	way, ok := v.g.Way(t.challenge, t.ruleDifficulty)
	if !ok || way.Visible == nil || t.expired(v.Now) {
		return t, refusal{http.StatusForbidden, pages.Expired}
	}
	if err := way.Visible.Verify(&v.Visit, t.ticket(), answer.Reply); err != nil {
		way.Counters.Failed()
		switch {
		case errors.Is(err, challenge.ErrBroken):
			return t, refusal{http.StatusBadGateway, pages.HelperBroken}
		case errors.Is(err, challenge.ErrEarly):
			return t, refusal{http.StatusForbidden, pages.TooEarly}
		}
		return t, refusal{http.StatusForbidden, pages.WrongAnswer}
	}

	g := v.grantFor(&t, &way)
	first, ok := v.g.Ledger.Redeem(&g, t.issued)
	if !ok {
		way.Counters.Failed()
		return t, refusal{http.StatusForbidden, pages.Spent}
	}
	if first {
		way.Counters.Solved(v.Now.Sub(t.issued))
		if way.Puzzle {
			v.g.Escalation.Solved(v.Addr)
			v.g.Queues.Credit(v.Network, queue.Solved)
		}
	}
	v.Keep(g, &way.Terms)
	v.setPass(v.W.Header())
	return t, refusal{}
}

func (v *visit) grantFor(t *token, way *plan.Way) pass.Grant {
	return pass.Grant{
		ID: t.id, Challenge: way.Terms.Challenge, Host: t.host, Time: v.Now.UnixMilli(),
		Difficulty: uint8(t.difficulty), Overtaken: way.Terms.Ordinary && t.difficulty < way.Terms.Difficulty,
		Clients: [2]pass.Client{t.client, v.Clients[0]},
	}
}

// setPass adds the cookie to h if there is a new grant. The cookie outlives its
// grants by the period of grace.
func (v *visit) setPass(h http.Header) {
	if !v.Earned {
		return
	}
	attributes := "; HttpOnly; SameSite=Lax"
	if v.Scheme == "https" {
		attributes = "; HttpOnly; SameSite=Lax; Secure"
	}
	seconds := strconv.FormatInt(int64((v.g.Ledger.Longest+pass.GracePeriod)/time.Second), 10)
	h["Set-Cookie"] = append(h["Set-Cookie"], cookieName+"="+v.g.sealPass(v.Pass)+"; Path=/; Max-Age="+seconds+attributes)
}

// followUp serves the routes that a challenge page calls with its token.
func (v *visit) followUp(route string) {
	answer, _ := client.ReadAnswer(v.R, v.RawQuery)
	t, signed := v.g.openToken(answer.Token)
	way, known := v.g.Way(t.challenge, t.ruleDifficulty)
	word, why := "expired", refusal{http.StatusForbidden, pages.Expired}
	if signed && known && !t.expired(v.Now) {
		word, why.notice = v.standing(&t, &way)
	}
	switch {
	case route == "check":
		v.reply("text/plain; charset=utf-8", word)
	case word == "pass" || route == "fallback" && word != "expired" && way.Fallback == nil:
		v.redirect(t.returnPath)
	case route == "fallback" && word != "expired":
		way, _ = v.g.Way(way.Fallback.Name, t.ruleDifficulty)
		t.challenge = way.Name
		v.issue(&t, &way, v.g.Level(v.Host, false))
		v.present(&t, &way, "/")
	default:
		v.fail(&t, why)
	}
}

// standing says whether the request holds a grant that was earned since t was
// issued, in this tab or another. If none came, going back would only bring the
// same challenge again.
func (v *visit) standing(t *token, way *plan.Way) (word string, why pages.Notice) {
	word, why = "none", pages.Cookies
	for g := range v.Grants(&pass.Terms{Challenge: way.Terms.Challenge, Difficulty: t.difficulty}) {
		if g.Time < t.issued.UnixMilli() {
			continue
		}
		if g.Covers(v.Clients) {
			return "pass", ""
		}
		word, why = "moved", pages.Moved
	}
	return word, why
}

func (v *visit) redirect(location string) {
	h := v.W.Header()
	h["Location"], h["Cache-Control"], h["Content-Length"] = []string{location}, []string{"no-store"}, []string{"0"}
	v.W.WriteHeader(http.StatusSeeOther)
}

func (v *visit) reply(contentType, body string) {
	h := v.W.Header()
	h["Content-Type"], h["Cache-Control"] = []string{contentType}, []string{"no-store"}
	io.WriteString(v.W, body)
}

// We read these bodies ourselves, for anybody, so they have a time limit even
// though proxied ones do not.
const (
	answerTimeout = 30 * time.Second
	formTimeout   = 2 * time.Minute
)

func (v *visit) readWithin(limit time.Duration) {
	forward.ReadWithin(v.W, v.R, limit, v.g.Config.ReadTimeout)
}

// wrap seals a posted form for the challenge page, or tells the visitor that nothing was sent.
func (v *visit) wrap() bool {
	err := form.ErrNotAForm
	switch {
	case v.answered != 0:
		// The upstream has had the post, and expect= refused what it answered.
		v.notice(http.StatusConflict, pages.AlreadySent)
		return false
	case v.form != nil:
		return true
	case v.g.Config.Front == nil: // else the front server would forward the wrapper as it is
		v.readWithin(formTimeout)
		v.form, err = v.g.carrier.Wrap(v.R, v.Host+v.target.Local(), v.Now, &v.held)
	}
	return v.carried(err)
}

// unwrap puts a carried form back in place of its wrapper, and takes the answer
// that came with it. If that is stale the rules will show a fresh challenge.
func (v *visit) unwrap() bool {
	v.readWithin(formTimeout)
	if !form.IsWrapper(v.R) {
		v.readWithin(0)
		return true
	}
	form, fields, err := v.g.carrier.Unwrap(v.R, v.Host+v.target.Local(), v.Now, &v.held)
	if v.form = form; err == nil {
		v.accept(client.AnswerOf(fields))
	}
	return v.carried(err)
}

func (v *visit) carried(err error) bool {
	if err == nil {
		return true
	}
	v.linger = v.R.Header["Expect"] == nil
	switch {
	case errors.Is(err, form.ErrCrossSite):
		v.notice(http.StatusForbidden, pages.NotSentCrossSite)
	case errors.Is(err, form.ErrTooLarge):
		v.notice(http.StatusRequestEntityTooLarge, pages.NotSentTooLarge)
	default:
		v.notice(http.StatusForbidden, pages.NotSent)
	}
	return false
}
