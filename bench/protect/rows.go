package main

import (
	"net/http"
	"slices"
	"testing"
	"time"
)

// A row is one line of the table.
type row struct {
	name, about string

	swarms    []swarm
	share     float64 // the most that they may take of what they take with no powxy
	pays      bool    // on cgit they have to solve for as long as they take
	contested bool    // see honest
	anyPrice  bool    // they use the readers' User-Agent or random ones, so readers may pay more
	alone     bool    // its share is less than the honest clients' own varies by, so it is counted again without them
	coldStart bool    // powxy starts after they have

	run      func(*bench, testing.TB, row) // in place of a line of the usual columns
	needsAPI bool
}

func allRows() []row {
	fixed := func(headers http.Header) func() http.Header { return func() http.Header { return headers } }
	var (
		browsers       = swarm{fixed(browser(swarmAgent)), neverSolves}
		scripts        = swarm{fixed(script(scriptAgent)), neverSolves}
		curls          = swarm{fixed(script(curlAgent)), neverSolves}
		feedReaders    = swarm{fixed(feedReader(feedAgent)), neverSolves}
		randomBrowsers = swarm{func() http.Header { return browser(randomAgent()) }, neverSolves}
		randomScripts  = swarm{func() http.Header { return script(randomAgent()) }, neverSolves}
		brief          = swarm{browsers.headers, usesBriefly}
		thrifty        = swarm{browsers.headers, usesUp}
		hoarders       = swarm{browsers.headers, hoards}
		people         = swarm{fixed(browser(readerAgent)), mimicsPeople}
	)
	return []row{
		{name: "browser", about: "unsolved, browser headers, one request an address", swarms: []swarm{browsers}, share: 0.03, alone: true},
		{name: "script", about: "unsolved, a script's headers", swarms: []swarm{scripts}, share: 0.25},
		{name: "copycat", about: "unsolved, the package build's and the feed reader's own headers", swarms: []swarm{curls, feedReaders}, share: 0.25, contested: true},
		{name: "random-browser", about: "unsolved, browser headers, a new User-Agent each time", swarms: []swarm{randomBrowsers}, share: 0.25, contested: true, anyPrice: true},
		{name: "random-script", about: "unsolved, a script's headers, a new User-Agent each time", swarms: []swarm{randomScripts}, share: 0.25, contested: true, anyPrice: true},
		{name: "solve", about: "solves, one to five requests a pass", swarms: []swarm{brief}, share: 0.4, pays: true},
		{name: "use-up", about: "solves, and uses up each pass", swarms: []swarm{thrifty}, share: 0.4, pays: true},
		{name: "hoard", about: "the same with 10,000 passes, signed beforehand and counted as solved when first used", swarms: []swarm{hoarders}, share: 0.4, pays: true},
		{name: "mimic", about: "100 addresses that read like people, with the readers' User-Agent", swarms: []swarm{people}, share: 0.4, anyPrice: true},
		{
			name: "all", about: "all at once, with powxy started after the attack has begun", share: 0.6, contested: true, anyPrice: true, coldStart: true,
			swarms: []swarm{browsers, scripts, curls, feedReaders, randomBrowsers, randomScripts, brief, thrifty, hoarders, people},
		},
		{name: "calm", about: "terms are calm within two minutes of a swarm's leaving", swarms: []swarm{hoarders, brief, scripts}, run: (*bench).calmAgain},
		{name: "pulse", about: "a swarm attacks for one second in twenty", swarms: []swarm{hoarders, {randomBrowsers.headers, hoards}, scripts}, run: (*bench).pulse},
		{name: "commits", about: "30 simultaneous API calls on a quiet Gitea", needsAPI: true, run: (*bench).commitsAtOnce},
		{name: "archives", about: "30 simultaneous downloads on a quiet Gitea", needsAPI: true, run: (*bench).archivesAtOnce},
		{name: "mirror", about: "one client calls the API back to back on a quiet Gitea", needsAPI: true, run: (*bench).mirror},
	}
}

func (r row) has(h habit) bool {
	return slices.ContainsFunc(r.swarms, func(s swarm) bool { return s.habit == h })
}

// grace is how long after a swarm's start the counting begins.
func (r row) grace() time.Duration {
	if slices.ContainsFunc(r.swarms, func(s swarm) bool { return s.habit != neverSolves }) {
		return 20 * time.Second
	}
	return 10 * time.Second
}
