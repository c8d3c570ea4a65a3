package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"
)

// A recipe is the last stage of a Containerfile.
type recipe struct {
	copies []folderCopy
	config config
}

// A folderCopy takes what a folder of the build stage holds.
type folderCopy struct {
	from, to string
	uid, gid int
}

// A config says how to run a container, in the fields of the OCI specification.
type config struct {
	User                  string
	Env, Entrypoint       []string
	Volumes, ExposedPorts map[string]struct{}
	Healthcheck           *healthcheck `json:",omitempty"` // Docker's extension
}

type healthcheck struct {
	Test              []string
	Interval, Timeout time.Duration
}

// parse knows only the forms that our Containerfile uses. It refuses any other,
// which an engine might read differently.
func parse(text string) (recipe, error) {
	r := recipe{config: config{Volumes: map[string]struct{}{}, ExposedPorts: map[string]struct{}{}}}
	_, stage, found := strings.Cut(strings.ReplaceAll(text, "\r\n", "\n"), "\nFROM scratch\n")
	if !found {
		return r, errors.New("the last stage has to be FROM scratch")
	}
	for line := range strings.Lines(stage) {
		if line = strings.TrimSpace(line); line == "" || line[0] == '#' {
			continue
		}
		if err := r.follow(line); err != nil {
			return r, fmt.Errorf("%q: %w", line, err)
		}
	}
	return r, nil
}

func (r *recipe) follow(line string) (err error) {
	var parts []string
	is := func(form string) bool {
		parts = regexp.MustCompile("^" + form + "$").FindStringSubmatch(line)
		return parts != nil
	}
	const path = `(/[\w./-]*)`
	switch c := &r.config; {
	case is(`COPY --from=build (?:--chown=(\d{1,9}):(\d{1,9}) )?` + path + " " + path):
		uid, _ := strconv.Atoi(parts[1]) // none means root
		gid, _ := strconv.Atoi(parts[2])
		r.copies = append(r.copies, folderCopy{parts[3], parts[4], uid, gid})
	case is(`ENV (\w+=[\w./:-]*)`):
		c.Env = append(c.Env, parts[1])
	case is(`VOLUME ` + path):
		c.Volumes[parts[1]] = struct{}{}
	case is(`EXPOSE (\d+)`):
		c.ExposedPorts[parts[1]+"/tcp"] = struct{}{}
	case is(`USER (\d+:\d+)`):
		c.User = parts[1]
	case is(`ENTRYPOINT (\[.*\])`):
		err = json.Unmarshal([]byte(parts[1]), &c.Entrypoint)
	case is(`HEALTHCHECK --interval=(\d{1,4}s) --timeout=(\d{1,4}s) CMD \[(.*)\]`):
		c.Healthcheck = new(healthcheck)
		c.Healthcheck.Interval, _ = time.ParseDuration(parts[1])
		c.Healthcheck.Timeout, _ = time.ParseDuration(parts[2])
		err = json.Unmarshal([]byte(`["CMD", `+parts[3]+"]"), &c.Healthcheck.Test)
	default:
		err = errors.New("`make image` does not know this form; add it to packaging/image/containerfile.go")
	}
	return err
}
