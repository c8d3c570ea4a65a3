package monitor

import (
	"log/slog"
	"net/http"
	"sync/atomic"
	"time"

	"powxy/internal/admit"
	"powxy/internal/client"
	"powxy/internal/monitor/lograte"
)

// A Monitor hears what becomes of requests, and counts and logs it. It outlives a reload.
type Monitor struct {
	Recorder *Recorder

	bounded   *slog.Logger
	observed  *slog.Logger
	addresses *AddressWatch
	decisions atomic.Pointer[DecisionLog]
}

// New returns a monitor that writes to log. Trouble that strangers can cause goes to bounded.
func New(log, bounded *slog.Logger, now func() time.Time) *Monitor {
	return &Monitor{Recorder: NewRecorder(now), bounded: bounded, observed: lograte.PerMinute(600, log, now), addresses: NewAddressWatch(log)}
}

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
	m.addresses.See(addr, r.HTTP.Header)
	m.Recorder.Request(m.Recorder.Rule(a.Rule.Name), a.Outcome, addr)
	if log := m.decisions.Load(); log != nil {
		log.Write(Decision{
			Time: r.Time, Client: addr, Method: r.HTTP.Method, Host: r.Host, Path: path, Agent: r.HTTP.UserAgent(),
			Rule: a.Rule.Name, Outcome: a.Outcome, Observed: observed,
		})
	} else if observed && !a.Outcome.Forwarded() {
		m.observed.Info("observed", "action", a.Rule.Action.String(), "outcome", a.Outcome.String(), "rule", a.Rule.Name,
			"client", addr, "method", r.HTTP.Method, "path", path[:min(len(path), 512)])
	}
}

// Solved takes the first good answer to a challenge, and the time since that was issued.
func (m *Monitor) Solved(_ *client.Request, challenge string, took time.Duration) {
	m.Recorder.Challenge(challenge).Solved(took)
}

// Worked takes the upstream's time that a forwarded request took.
func (m *Monitor) Worked(_ *client.Request, a admit.Admission, work time.Duration) {
	m.Recorder.Rule(a.Rule.Name).work.Add(work.Microseconds())
}

// Answered takes the head of the upstream's answer to r, and the time until it came.
func (m *Monitor) Answered(_ *client.Request, _ *http.Response, took time.Duration) {
	m.Recorder.Upstream(took, false)
}
