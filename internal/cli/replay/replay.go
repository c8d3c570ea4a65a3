// Package replay is `powxy replay`: it runs the requests of an access log through
// the daemon's rules, on the log's clock, and reports what would have happened.
//
// It contacts nothing, and its memory does not grow with the log: every table
// has a fixed size, and keeps what is frequent.
package replay

import (
	"context"
	"errors"
	"io"
	"io/fs"
	"net"
	"sync/atomic"

	"powxy/internal/challenge"
	"powxy/internal/cli/replay/accesslog"
	"powxy/internal/cli/terminal"
	"powxy/internal/client"
	"powxy/internal/config"
	"powxy/internal/config/plan"
	"powxy/internal/monitor"
	"powxy/internal/pass"
	"powxy/internal/pass/keys"
	"powxy/internal/store"
)

// A Replayer replays one set of logs.
type Replayer struct {
	plan  *plan.Plan
	host  string // for lines that name none
	trust client.Trust
	clock clock
	tally *tally
	gaps  gaps

	agents agents
	holder pass.Holder      // of no pass
	entry  *accesslog.Entry // that is being admitted
}

// New compiles the settings as the daemon would, with a stand-in for everything
// outside the process. It changes cfg to that end.
func New(cfg *config.Config, files fs.FS, host string, warnings io.Writer) (*Replayer, error) {
	r := &Replayer{host: host, gaps: gaps{guessed: map[string]bool{}}}
	r.holder = pass.Holder{Clients: make([]pass.Client, 1), Hosts: make([]pass.Tag, 1)}
	// The log's writer is the peer that -secondary trusts, so it has seen the client itself.
	r.trust = client.Trust{Networks: cfg.Trust.Networks, Header: cfg.Trust.Header}

	cfg.Capacity = config.CapacityOff // sharing the forge's time runs on the real clock
	cfg.PassByAddress = false         // a log tells of no solve, so there is nothing to look for
	cfg.Resolver = &net.Resolver{PreferGo: true, Dial: func(context.Context, string, string) (net.Conn, error) {
		r.gaps.askedDNS.Store(true)
		return nil, errors.New("a replay asks nobody")
	}}
	log := cfg.Logger(warnings, cfg.LogLevel)
	for _, warning := range cfg.Warnings {
		log.Warn(warning)
	}
	memory, err := store.Open(store.Options{Size: cfg.StoreSize, Log: log, Now: r.clock.now})
	if err != nil {
		return nil, err
	}
	services := plan.Services{Files: files, Store: memory, Monitor: monitor.New(log, log, r.clock.now), Log: log, Now: r.clock.now}
	if r.plan, err = plan.Build(cfg, services, keys.NewRing(keys.Generate()), nil, nil); err != nil {
		return nil, err
	}
	r.plan.ShareTime()
	r.plan.ReplaceSilentChecks(func(c *challenge.Challenge) challenge.Silent { return guess{r, c} })
	r.tally = newTally(r.plan.Policy)
	return r, nil
}

// Close ends the replayer.
func (r *Replayer) Close() { r.plan.Close() }

// Reading, matching and admitting each take a like part of the time, so they work
// side by side, and hand on batches of up to this many lines and bytes.
const batches, batchLines, batchBytes = 6, 256, 512 << 10

// Run replays the logs to their end, and shows on line how far it is.
func (r *Replayer) Run(logs *accesslog.Reader, line *terminal.Line) *Report {
	var lines atomic.Int64
	defer showProgress(line, logs, &lines)()
	free, read, matched := make(chan []job, batches), make(chan []job, batches), make(chan []job, batches)
	for range batches {
		free <- make([]job, 0, batchLines)
	}
	go func() {
		defer close(read)
		batch, size := <-free, 0
		for e := range logs.Entries() {
			batch = batch[:len(batch)+1]
			batch[len(batch)-1].take(e)
			if size += e.Size; len(batch) == batchLines || size > batchBytes {
				read <- batch
				batch, size = <-free, 0
			}
		}
		read <- batch
	}()
	go func() {
		defer close(matched)
		for batch := range read {
			for i := range batch {
				r.match(&batch[i])
			}
			matched <- batch
		}
	}()
	for batch := range matched {
		for i := range batch {
			r.admit(&batch[i])
		}
		lines.Add(int64(len(batch)))
		free <- batch[:0]
	}
	return r.report(logs, int(lines.Load()))
}
