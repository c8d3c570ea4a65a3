package monitor

import (
	"log/slog"
	"net/http"
	"sync/atomic"
	"time"

	"powxy/internal/admit"
	"powxy/internal/client"
	"powxy/internal/load"
	"powxy/internal/monitor/hint"
	"powxy/internal/monitor/lograte"
	"powxy/internal/policy"
	"powxy/internal/policy/geo"
)

// A Monitor hears what becomes of requests, and counts and logs it. It outlives a reload.
type Monitor struct {
	Recorder *Recorder

	bounded   *slog.Logger
	observed  *slog.Logger
	hints     *hint.List
	addresses atomic.Pointer[hint.Addresses]
	forges    atomic.Pointer[hint.Forges]
	decisions atomic.Pointer[DecisionLog]
}

// New returns a monitor that writes to log. Trouble that strangers can cause goes to bounded.
func New(log, bounded *slog.Logger, now func() time.Time) *Monitor {
	m := &Monitor{Recorder: NewRecorder(now), bounded: bounded, observed: lograte.PerMinute(600, log, now), hints: hint.NewList(log)}
	m.Apply(Settings{})
	return m
}

// Settings are what a monitor needs of the present configuration.
type Settings struct {
	Trust     client.Trust
	Rules     []*policy.Rule
	Upstreams []string             // their host patterns
	Geo       *geo.DB              // nil without -geo
	Loads     func() []load.Report // called every ten seconds on a request's way, so it must not wait
}

func (s *Settings) loads() []load.Report {
	if s.Loads == nil {
		return nil
	}
	return s.Loads()
}

// Apply puts settings to work. What was wrong with the old ones is judged anew.
func (m *Monitor) Apply(s Settings) {
	m.Recorder.settings.Store(&s)
	m.addresses.Store(hint.WatchAddresses(m.hints, s.Trust))
	m.forges.Store(hint.WatchForges(m.hints, s.Upstreams, s.Rules))
	m.hints.Clear()
}

// counts reports whether anybody can ask for the counts.
func (m *Monitor) counts() bool { return m.Recorder.tables != nil }

// OpenDecisionLog opens the file anew, which is what logrotate needs. An empty path closes it.
func (m *Monitor) OpenDecisionLog(path string, truncate bool) (err error) {
	log := m.decisions.Load()
	switch {
	case path == "" && log != nil:
		m.decisions.Swap(nil).Close()
	case path == "":
	case log != nil:
		err = log.Reopen(path, truncate)
	default:
		log, err = OpenDecisionLog(path, truncate, m.bounded)
		m.decisions.Store(log)
	}
	return err
}

// Close closes the decision log.
func (m *Monitor) Close() {
	if log := m.decisions.Load(); log != nil {
		log.Close()
	}
}

// Decided takes the outcome of a request. With observed set it was forwarded whatever that is.
func (m *Monitor) Decided(r *client.Request, a admit.Admission, observed bool) {
	addr, path := r.Origin.Addr, r.Target.Path
	m.addresses.Load().See(r)
	if m.counts() {
		m.Recorder.decided(r, a)
	}
	if log := m.decisions.Load(); log != nil {
		log.Write(Decision{
			Time: r.Time, Client: addr, Method: r.HTTP.Method, Host: r.Host, Path: path, Agent: r.Agent,
			Rule: a.Rule.Name, Outcome: a.Outcome, Observed: observed,
		})
	} else if observed && !a.Outcome.Forwarded() {
		m.observed.Info("observed", "action", a.Rule.Action.String(), "outcome", a.Outcome.String(), "rule", a.Rule.Name,
			"client", addr, "method", r.HTTP.Method, "path", path[:min(len(path), 512)])
	}
}

// Solved takes the first good answer to a challenge, and the time since that was issued.
func (m *Monitor) Solved(r *client.Request, challenge string, took time.Duration) {
	if m.counts() {
		m.Recorder.solved(r, challenge, took)
	}
}

// Worked takes the upstream's time that a forwarded request took.
func (m *Monitor) Worked(r *client.Request, a admit.Admission, work time.Duration) {
	if m.counts() {
		m.Recorder.worked(r, a, work)
	}
}

// Answered takes the head of the upstream's answer to r, and the time until it came.
func (m *Monitor) Answered(r *client.Request, res *http.Response, took time.Duration) {
	m.Recorder.Upstream(took, false)
	m.forges.Load().See(r, res)
}
