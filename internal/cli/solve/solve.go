// Package solve is the `powxy solve` command. Given an identifier and a
// difficulty it prints the answer, like the other offline solvers. Given a URL
// it does the whole exchange with the site and prints the pass.
package solve

import (
	"context"
	"encoding/base64"
	"errors"
	"flag"
	"fmt"
	"io"
	"net/url"
	"strconv"
	"strings"
	"unicode"
)

const usage = `usage: powxy solve IDENTIFIER DIFFICULTY [equihash]
       powxy solve [-user-agent TEXT] URL

The first form prints the answer to paste into a challenge page.
The second earns a pass for URL and prints it as a cookie:

    curl -b "$(powxy solve URL)" URL

  -user-agent TEXT   the User-Agent of the program that will use the pass
                     (default: that of the curl on PATH, else "powxy")
`

// Exit statuses.
const (
	exitFailed      = 1
	exitUsage       = 2
	exitInterrupted = 130
)

// command is a parsed command line: either a URL or a task.
type command struct {
	url   *url.URL
	agent *string // nil: not given
	task  task
}

// Main runs the command with the arguments after "solve" and returns its exit
// status. Only the result goes to stdout.
func Main(ctx context.Context, args []string, stdout, stderr io.Writer) int {
	c, err := parseCommand(args)
	if errors.Is(err, flag.ErrHelp) {
		fmt.Fprint(stdout, usage)
		return 0
	}
	if err != nil {
		fmt.Fprintf(stderr, "powxy solve: %v\n\n%s", err, usage)
		return exitUsage
	}
	result, err := c.run(ctx, terminal(stderr))
	if err == nil {
		_, err = fmt.Fprintln(stdout, result)
	}
	switch {
	case err == nil:
		return 0
	case ctx.Err() != nil:
		fmt.Fprintln(stderr, "powxy solve: interrupted")
		return exitInterrupted
	}
	fmt.Fprintf(stderr, "powxy solve: %v\n", err)
	return exitFailed
}

func (c command) run(ctx context.Context, screen io.Writer) (string, error) {
	if c.url == nil {
		answer, err := c.task.solve(ctx, screen)
		return base64.StdEncoding.EncodeToString(answer), err
	}
	var agent string
	if c.agent != nil {
		agent = *c.agent
	} else {
		agent = curlAgent(ctx)
	}
	pass, err := newExchange(agent, screen).earn(ctx, c.url)
	if err == nil {
		fmt.Fprintf(screen, "This pass is for User-Agent %q on this network.\n", agent)
	}
	return pass, err
}

func parseCommand(args []string) (c command, err error) {
	flags := flag.NewFlagSet("solve", flag.ContinueOnError)
	flags.SetOutput(io.Discard)
	flags.Func("user-agent", "", func(agent string) error {
		if strings.ContainsFunc(agent, unicode.IsControl) {
			return errors.New("a User-Agent is one line of text")
		}
		c.agent = &agent
		return nil
	})
	// The flag package stops at the first argument, but flags may follow it.
	var words []string
	for len(args) > 0 {
		// A negative number is a wrong difficulty, not an unknown flag.
		if _, err := strconv.Atoi(args[0]); err != nil {
			if err := flags.Parse(args); err != nil {
				return c, err
			}
			if args = flags.Args(); len(args) == 0 {
				break
			}
		}
		words, args = append(words, args[0]), args[1:]
	}

	switch {
	case len(words) == 0:
		err = errors.New("give an identifier and a difficulty, or a URL")
	case len(words) == 1:
		c.url, err = parseURL(words[0])
	case strings.Contains(words[0], "://"):
		err = fmt.Errorf("unexpected %q after the URL: the site chooses the puzzle", words[1])
	case len(words) > 3:
		err = fmt.Errorf("unexpected argument %q", words[3])
	case c.agent != nil:
		err = errors.New("-user-agent goes with a URL: an identifier already belongs to the client that fetched it")
	case len(words) == 2:
		c.task, err = parseTask("pow", words[0], words[1])
	default:
		c.task, err = parseTask(words[2], words[0], words[1])
	}
	return c, err
}

func parseURL(text string) (*url.URL, error) {
	u, err := url.Parse(strings.TrimSpace(text))
	if err == nil && (u.Scheme == "http" || u.Scheme == "https") && u.Host != "" {
		return u, nil
	}
	if _, err := parseIdentifier(text); err == nil {
		return nil, errors.New("the difficulty is missing after the identifier")
	}
	return nil, fmt.Errorf("%.80q is not a URL such as https://git.example.org/", text)
}
