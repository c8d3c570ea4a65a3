package admit

import (
	"time"

	"powxy/internal/load"
	"powxy/internal/load/queue"
	"powxy/internal/policy"
)

// A Turn is an admitted request's time at the upstream. It is a forward.Watcher.
type Turn struct {
	account *Account
	load    *load.Turn
	slots   *queue.Slots // under concurrency=
}

// Wait returns once it is the turn of a request that is to be forwarded, which
// the caller has to end. If it waits in vain, the admission is a refusal and there is no turn.
func (a *Account) Wait(matched []*policy.Rule, admission Admission) (Admission, *Turn) {
	busy := func(retryAfter time.Duration) (Admission, *Turn) {
		a.Refund()
		return Admission{Outcome: Busy, Rule: admission.Rule, RetryAfter: retryAfter, refunded: admission.HasPaid()}, nil
	}
	turn := &Turn{account: a}
	var err error
	if turn.load, err = a.site().Enter(a.demand(admission.Rule, classOf(admission), admission.since)); err != nil {
		refusal, _ := busy(load.RetryAfter)
		// A person who has clicked a download link can still pay for it.
		if option := a.couldSolve(admission.Rule); option != nil && admission.Outcome == Metered {
			refusal.Outcome, refusal.Option = Challenged, option
		}
		return refusal, nil
	}
	for _, rule := range matched {
		// With -observe nothing waits, and with -forward-auth we would never learn when to leave.
		q := a.rules.Rule(rule).queue
		if q == nil || a.rules.settings.Observe || a.rules.settings.Unchecked {
			continue
		}
		turn.load.Pause()
		leave, err := q.Enter(a.request.HTTP.Context(), a.request.Network, admission.since)
		if turn.load.Resume(0); err != nil {
			turn.Cancel()
			return busy(queue.MaxWait)
		}
		turn.slots = turn.slots.Add(leave)
	}
	return admission, turn
}

func classOf(admission Admission) load.Class {
	switch {
	case admission.HasPaid():
		return load.Paid
	// A rule that is metered only because we cannot see its answer is no reason to make Git wait.
	case admission.Outcome == Allowed, admission.Rule.wasAllow:
		return load.Trusted
	}
	return load.Unpaid
}

func (a *Account) site() *load.Site { return a.rules.settings.Load.For(a.request.Host) }

// demand returns the request as sharing the forge's time sees it. rule may be nil.
func (a *Account) demand(rule *Rule, class load.Class, since time.Time) load.Request {
	r := load.Request{Client: a.request, Class: class, Since: since, Cost: 1}
	if rule != nil {
		r.Rule, r.Cost = rule.Name, rule.Cost
		r.Navigation = class == load.Unpaid && a.couldSolve(rule) != nil
	}
	return r
}

// Answered says that the head of the answer has come.
func (t *Turn) Answered(stream, page bool) {
	if t.load.Answered(stream, page); stream {
		t.slots.Release()
	}
	t.slots.Answered()
}

// Pause says that the request waits for its client.
func (t *Turn) Pause() {
	t.load.Pause()
	t.slots.Pause()
}

// Resume ends a Pause, during which n bytes of the answer were passed on.
func (t *Turn) Resume(n int) {
	t.load.Resume(n)
	t.slots.Resume()
}

// End settles the account by the upstream's time that the request took, and
// returns that. whole says that the answer came to its end.
func (t *Turn) End(whole bool) time.Duration {
	t.slots.Release()
	work := t.load.End(whole)
	t.account.settle(work)
	return work
}

// Cancel ends the turn of a request that never reached the upstream, and gives back what it paid.
func (t *Turn) Cancel() {
	t.slots.Release()
	t.load.Cancel()
	t.account.Refund()
}
