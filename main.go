// Powxy stands in front of a Git forge and keeps scrapers off it.
//
// This file starts, reloads and stops the daemon. A request then goes through
// proxy.go, which forwards it or hands it to challenge.go; hmac.go signs what
// either gives to a client.
//
// Flags, rules, routes, headers, metrics, key files and pass cookies keep
// working in every later release.
package main

import (
	"cmp"
	"context"
	"embed"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"os"
	"os/signal"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"powxy/internal/challenge/form"
	"powxy/internal/cli/demo"
	"powxy/internal/cli/explain"
	"powxy/internal/cli/solve"
	"powxy/internal/config"
	"powxy/internal/config/listeners"
	"powxy/internal/config/plan"
	"powxy/internal/forward"
	"powxy/internal/listen"
	"powxy/internal/listen/heap"
	"powxy/internal/monitor"
	"powxy/internal/monitor/lograte"
	"powxy/internal/pass/keys"
	"powxy/internal/store"
	"powxy/internal/textfile"
)

//go:embed templates static solver-c/solver.c solver-py/solver.py
var files embed.FS

// version is set by the linker in a release build.
var version = "devel"

// A usageError is a fault in what the operator wrote, and exits with 2.
type usageError struct{ error }

func (e usageError) Unwrap() error { return e.error }

func main() {
	command, args := "", os.Args[1:]
	if len(args) > 0 && !strings.HasPrefix(args[0], "-") {
		command, args = args[0], args[1:]
	} else if len(args) == 1 && strings.TrimLeft(args[0], "-") == "version" {
		command, args = "version", nil
	}
	if command == "solve" {
		os.Exit(solve.Main(context.Background(), args, os.Stdout, os.Stderr))
	}
	switch err := run(command, args); {
	case errors.Is(err, config.ErrHelp):
		fmt.Print(config.Help())
	case err != nil:
		fmt.Fprintln(os.Stderr, "powxy:", err)
		if errors.As(err, new(usageError)) {
			os.Exit(2)
		}
		os.Exit(1)
	}
}

func run(command string, args []string) error {
	switch command {
	case "":
		return serve(args)
	case "check", "explain":
		return rehearse(command, args)
	case "help":
		return config.ErrHelp
	case "keygen", "version":
		if len(args) > 0 {
			return usageError{fmt.Errorf("usage: powxy %s (it takes no arguments, and prints one line)", command)}
		}
		line := "powxy " + version + "\n"
		if command == "keygen" {
			line = keys.Generate().Line()
		}
		_, err := io.WriteString(os.Stdout, line)
		return err
	}
	return usageError{fmt.Errorf("unknown command %q: %s", command, textfile.Suggest(command, []string{"check", "explain", "keygen", "solve", "version"}))}
}

// A daemon is what outlives a reload.
type daemon struct {
	current atomic.Pointer[gate]

	services  plan.Services
	ring      *keys.Ring
	log       *slog.Logger
	level     slog.LevelVar
	observed  *slog.Logger
	addresses *monitor.AddressWatch
	decisions atomic.Pointer[monitor.DecisionLog]
	ports     *listeners.Ports
	demo      *demo.Site
	forwarder forward.Forwarder
	room      form.Room
	visits    sync.Pool
}

func newDaemon(cfg *config.Config, logs io.Writer, now func() time.Time) *daemon {
	d := new(daemon)
	d.level.Set(cfg.LogLevel)
	options := &slog.HandlerOptions{Level: &d.level}
	if d.log = slog.New(slog.NewTextHandler(logs, options)); cfg.LogJSON {
		d.log = slog.New(slog.NewJSONHandler(logs, options))
	}
	d.observed, d.addresses = lograte.PerMinute(600, d.log, now), monitor.NewAddressWatch(d.log)
	d.services = plan.Services{Files: files, Recorder: monitor.NewRecorder(now), Log: lograte.New(d.log, now), Now: now}
	d.ports = listeners.New(d.log, d.services.Log)
	return d
}

// build makes a gate from the settings, without putting it to work.
func (d *daemon) build(cfg *config.Config, ring *keys.Ring) (g *gate, err error) {
	for _, warning := range cfg.Warnings {
		d.log.Warn(warning)
	}
	var running *plan.Plan
	if old := d.current.Load(); old != nil {
		running = old.Plan
	}
	g = &gate{signer: newSigner(ring), daemon: d, carrier: form.Carrier{MAC: ring.MAC("form"), Store: d.services.Store, Room: &d.room}}
	if g.Plan, err = plan.Build(cfg, d.services, ring, g, running); err != nil {
		return nil, usageError{err}
	}
	return g, nil
}

// rehearse is `powxy check` and `powxy explain`. It reads all that the daemon
// would, and creates, binds and starts nothing.
func rehearse(command string, args []string) error {
	query, operands := explain.NewQuery(), []string(nil)
	var extras []config.Extra
	if command == "explain" {
		extras, operands = query.Flags(), []string{"URL"}
	}
	cfg, words, err := config.Load(args, os.Environ(), operands, extras...)
	if err != nil {
		return usageError{err}
	}
	d := newDaemon(cfg, os.Stderr, time.Now)
	d.services.Store = store.NewMemory(store.MinSize, time.Now)
	g, err := d.build(cfg, keys.NewRing(keys.Generate()))
	if err != nil {
		return err
	}
	defer g.Close()
	if command == "explain" {
		if err := query.Explain(context.Background(), os.Stdout, g.Plan, words[0]); err != nil {
			return usageError{err}
		}
		return nil
	}
	if err := cmp.Or(keys.Check(cfg.KeyFile, os.Getenv), store.Validate(d.storeOptions(cfg)), d.ports.Configure(cfg)); err != nil {
		return usageError{err}
	}
	fmt.Printf("ok: %d rules\n", len(g.Rules))
	return nil
}

func (d *daemon) storeOptions(cfg *config.Config) store.Options {
	return store.Options{
		URL: cfg.Store, Size: cfg.StoreSize, PasswordFile: cfg.StorePasswordFile, CAFile: cfg.StoreCA,
		Log: d.log, Now: d.services.Now,
	}
}

// serve runs the daemon until it is told to stop.
func serve(args []string) error {
	signals := make(chan os.Signal, 2)
	signal.Notify(signals, syscall.SIGHUP, syscall.SIGTERM, os.Interrupt)
	signal.Ignore(syscall.SIGPIPE) // a log reader that goes away must not take the site with it
	defer heap.Tune()()

	cfg, _, err := config.Load(args, os.Environ(), nil)
	if err != nil {
		return usageError{err}
	}
	d := newDaemon(cfg, os.Stderr, time.Now)
	if d.services.Store, err = store.Open(d.storeOptions(cfg)); err != nil {
		return usageError{err}
	}
	defer d.close()
	if cfg.Demo {
		if d.demo, err = demo.Start(); err != nil {
			return err
		}
	}
	if d.ring, err = keys.Open(cfg.KeyFile, cfg.Demo, os.Getenv, d.log); err != nil {
		return err
	}
	if err := d.load(cfg); err != nil {
		return err
	}
	if err := d.ports.Open(cfg, d, monitor.Handler(d.services.Recorder, d.state)); err != nil {
		return err
	}
	if cfg.Demo {
		fmt.Printf("Open %s in a browser. Ctrl-C stops the demo.\n", d.ports.URL())
	}

	for {
		listen.Notify("READY=1")
		select {
		case err := <-d.ports.Failed():
			return err
		case received := <-signals:
			if received != syscall.SIGHUP {
				signal.Reset(syscall.SIGTERM, os.Interrupt) // a second one ends the wait
				d.ports.Drain(d.current.Load().Config.ShutdownTimeout)
				return nil
			}
			listen.Notify("RELOADING=1")
			if err := d.reload(cfg, args); err != nil {
				d.log.Error("reload failed, so the old settings stay", "error", err)
			} else {
				d.log.Info("reloaded")
			}
		}
	}
}

func (d *daemon) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	d.current.Load().ServeHTTP(w, r)
}

func (d *daemon) reload(started *config.Config, args []string) error {
	cfg, _, err := config.Load(args, os.Environ(), nil)
	if err != nil {
		return err
	}
	for _, name := range started.NeedRestart(cfg) {
		d.log.Warn("a changed setting takes effect only after a restart", "flag", name)
	}
	return d.load(cfg)
}

// load puts the settings to work, or fails and leaves the old ones running.
// Requests in flight finish under the gate that they came in by.
func (d *daemon) load(cfg *config.Config) error {
	if d.demo != nil {
		cfg.Upstreams = []config.Upstream{{Host: "*", Address: d.demo.Address}}
	}
	ring, err := d.ring.Reload(cfg.KeyFile)
	if err != nil {
		return err
	}
	g, err := d.build(cfg, ring)
	if err != nil {
		return err
	}
	if err = d.ports.Configure(cfg); err == nil {
		err = d.openDecisionLog(cfg)
	}
	if err != nil {
		g.Close()
		return err
	}
	d.ring = ring
	d.level.Set(cfg.LogLevel)
	if old := d.current.Swap(g); old != nil {
		time.AfterFunc(retireAfter, old.Close)
	}
	return nil
}

// retireAfter gives the requests under a replaced gate time to reach its helpers.
const retireAfter = 10 * time.Second

// openDecisionLog opens the file anew on each load, which is what logrotate needs.
func (d *daemon) openDecisionLog(cfg *config.Config) (err error) {
	log := d.decisions.Load()
	switch {
	case cfg.DecisionLog == "" && log != nil:
		d.decisions.Swap(nil).Close()
	case cfg.DecisionLog == "":
	case log != nil:
		err = log.Reopen(cfg.DecisionLog, cfg.DecisionLogTruncate)
	default:
		log, err = monitor.OpenDecisionLog(cfg.DecisionLog, cfg.DecisionLogTruncate, d.services.Log)
		d.decisions.Store(log)
	}
	return err
}

func (d *daemon) state() monitor.State {
	g := d.current.Load()
	return monitor.State{Version: version, Observe: g.Config.Observe, Store: g.Store.Stats(), Sites: g.Sites()}
}

func (d *daemon) close() {
	if g := d.current.Load(); g != nil {
		g.Close()
	}
	if log := d.decisions.Load(); log != nil {
		log.Close()
	}
	d.services.Store.Close()
}
