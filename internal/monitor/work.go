package monitor

import (
	"slices"
	"time"
)

// plotted is how many cohorts or rules the plot tells apart.
const plotted = 5

// leaders are the cohorts and the rules that took most of the upstream's time in one step.
type leaders struct{ cohorts, rules []row }

func (t *tables) leaders(step int64) leaders {
	return leaders{
		cohorts: heaviest(cohortRows(t.agents.groups(step, step)), plotted+1),
		rules:   heaviest(wholeRows(t.rules.groups(step, step), printableName), plotted+1),
	}
}

// workView has the upstream's time in each step, in microseconds, broken down in
// three ways. Only the first always adds up to the whole.
type workView struct {
	Traffic []workSeries `json:"traffic"`
	Cohorts []workSeries `json:"cohorts"`
	Rules   []workSeries `json:"rules"`
}

type workSeries struct {
	Name    string   `json:"name"`
	Traffic string   `json:"traffic,omitempty"`
	Micros  []uint64 `json:"micros"`
}

func viewWork(readings []reading) workView {
	view := workView{
		Cohorts: leadingSeries(readings[1:], func(l leaders) []row { return l.cohorts }),
		Rules:   leadingSeries(readings[1:], func(l leaders) []row { return l.rules }),
	}
	for t := range traffics {
		view.Traffic = append(view.Traffic, workSeries{Traffic: t.String(), Micros: perStep(readings, func(r *reading) uint64 { return r.work[t] })})
	}
	return view
}

// leadingSeries returns the series of those that led most over the readings, and
// of the latest leader, so that a new swarm shows at once.
func leadingSeries(readings []reading, of func(leaders) []row) []workSeries {
	type key struct{ name, traffic string }
	micros, totals := map[key][]uint64{}, map[key]uint64{}
	for i := range readings {
		for _, r := range of(readings[i].leaders) {
			k := key{r.Name, r.Traffic}
			if micros[k] == nil {
				micros[k] = make([]uint64, len(readings))
			}
			micros[k][i] += r.Work
			totals[k] += r.Work
		}
	}
	var rows []row
	for k, work := range totals {
		if work > 0 {
			rows = append(rows, row{Name: k.name, Traffic: k.traffic, usage: usage{Work: work}})
		}
	}
	rows = heaviest(rows, plotted)
	if latest := of(readings[max(len(readings)-2, 0)].leaders); len(rows) == plotted && len(latest) > 0 && latest[0].Work > 0 &&
		!slices.ContainsFunc(rows, func(r row) bool { return r.Name == latest[0].Name && r.Traffic == latest[0].Traffic }) {
		rows[plotted-1] = latest[0]
	}
	series := []workSeries{}
	for _, r := range rows {
		series = append(series, workSeries{r.Name, r.Traffic, micros[key{r.Name, r.Traffic}]})
	}
	return series
}

// A cohort gets a series in the metrics only while it has a twentieth of the
// recent work, and at least a second of it.
const (
	leastLabelledShare = 0.05
	leastLabelledWork  = 1e6 // microseconds
	labelsPerDay       = 50
)

// agentLabels bounds the series that a swarm which keeps changing its agent can
// leave in the operator's database. Past the day's number, agents share otherName.
type agentLabels struct {
	day   time.Duration // since the start
	given []string
}

func (l *agentLabels) label(agent string, uptime time.Duration) string {
	if day := uptime.Truncate(24 * time.Hour); day != l.day {
		*l = agentLabels{day: day}
	}
	if !slices.Contains(l.given, agent) {
		if len(l.given) == labelsPerDay {
			return otherName
		}
		l.given = append(l.given, agent)
	}
	return agent
}

type cohortShare struct {
	agent, traffic string
	share          float64
}

func (r *Recorder) heavyCohorts() (shares []cohortShare) {
	first, readings, _ := r.lastHour()
	total, _ := recentUsage(readings)
	step := first + int64(len(readings)) - 2
	rows := heaviest(cohortRows(r.tables.agents.groups(step-recentSteps+1, step)), heaviestRows)
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, row := range rows {
		share := min(float64(row.Work)/float64(total.Work), 1) // the tables were read a moment after the total
		if row.Work < leastLabelledWork || share < leastLabelledShare {
			break
		}
		agent := r.labels.label(row.Name, r.now().Sub(r.started))
		if i := slices.IndexFunc(shares, func(c cohortShare) bool { return c.agent == agent && c.traffic == row.Traffic }); i >= 0 {
			shares[i].share += share
		} else {
			shares = append(shares, cohortShare{agent, row.Traffic, share})
		}
	}
	return shares
}
