package helper

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"runtime"
	"slices"
	"strings"
	"sync"
	"time"
)

const (
	// maxUnanswered counts the calls that were given up on as well.
	maxUnanswered = 2 * maxCalls
	// exitPatience is how long a helper has to exit once its input or output has ended.
	exitPatience = time.Second
	maxStderr    = 2 << 10
)

// A process is one run of a helper.
type process struct {
	ctx      context.Context // ends, with the reason, when the process is of no more use
	kill     context.CancelCauseFunc
	gone     chan struct{} // closed when it has exited
	stdin    io.Closer
	requests chan []byte

	mu         sync.Mutex
	lastID     uint64
	unanswered map[uint64]chan reply
	awaited    time.Time // since when it has owed a reply and given none
}

func start(o *Options) (*process, error) {
	p := &process{gone: make(chan struct{}), requests: make(chan []byte, maxUnanswered), unanswered: map[uint64]chan reply{}}
	p.ctx, p.kill = context.WithCancelCause(context.Background())
	stdout, replies := io.Pipe()
	cmd := exec.CommandContext(p.ctx, o.Program, o.Args...)
	cmd.Dir, cmd.Stdout, cmd.Stderr = o.Dir, replies, stderr(o.Stderr)
	cmd.Env = slices.DeleteFunc(cmd.Environ(), isForDaemon)
	cmd.SysProcAttr, cmd.WaitDelay = attributes(), exitPatience
	cmd.Cancel = func() error { return killAll(cmd.Process) }
	stdin, err := cmd.StdinPipe()
	if err == nil {
		p.stdin = stdin
		err = launch(cmd, func(err error) {
			replies.CloseWithError(fmt.Errorf("the helper ended: %w", cmp.Or(err, errors.New("exit status 0"))))
			close(p.gone)
		})
	}
	if err != nil {
		p.kill(err)
		return nil, fmt.Errorf("the helper did not start: %w", err)
	}
	go p.write(stdin)
	go func() {
		p.kill(p.read(stdout))
		stdout.Close()
	}()
	return p, nil
}

// launch starts cmd, and calls ended once it and all that it started have gone.
func launch(cmd *exec.Cmd, ended func(error)) error {
	started := make(chan error)
	go func() {
		// Linux sends the signal for a parent's death when the thread that forked ends.
		runtime.LockOSThread()
		defer runtime.UnlockOSThread()
		err := cmd.Start()
		if started <- err; err == nil {
			err = cmd.Wait()
			killAll(cmd.Process)
			ended(err)
		}
	}()
	return <-started
}

// isForDaemon reports whether a variable holds our settings or our line to systemd.
func isForDaemon(variable string) bool {
	return slices.ContainsFunc([]string{"POWXY_", "LISTEN_", "NOTIFY_SOCKET="}, func(prefix string) bool { return strings.HasPrefix(variable, prefix) })
}

type stderr func(text string)

func (log stderr) Write(text []byte) (int, error) {
	log(string(bytes.TrimSpace(text[:min(len(text), maxStderr)])))
	return len(text), nil
}

// write leaves a broken pipe for read to explain, or for a call to time out on.
func (p *process) write(stdin io.Writer) {
	for {
		select {
		case line := <-p.requests:
			stdin.Write(line)
		case <-p.ctx.Done():
			return
		}
	}
}

// read hands out replies, and returns why there will be no more.
func (p *process) read(stdout io.Reader) error {
	lines := bufio.NewScanner(stdout)
	lines.Buffer(nil, maxLine)
	for lines.Scan() {
		if len(bytes.TrimSpace(lines.Bytes())) == 0 {
			continue
		}
		r, err := parseReply(lines.Bytes())
		if err == nil {
			err = p.deliver(r)
		}
		if err != nil {
			return err
		}
	}
	if errors.Is(lines.Err(), bufio.ErrTooLong) {
		return errors.New("the helper wrote a line of more than 1 MiB")
	}
	return lines.Err()
}

func (p *process) deliver(r reply) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	caller := p.unanswered[r.ID]
	if caller == nil {
		return fmt.Errorf("the helper replied with the ID %d, which no open call has", r.ID)
	}
	delete(p.unanswered, r.ID)
	p.awaited = time.Now()
	caller <- r
	return nil
}

// call gives up when ctx ends. It then kills a helper that has been silent for
// longer than stuck, and spares one that is only slow over this call.
func (p *process) call(ctx context.Context, call request, stuck time.Duration) (reply, error) {
	replied := p.send(call)
	select {
	case r := <-replied:
		return r, nil
	case <-p.ctx.Done():
		if len(replied) > 0 {
			return <-replied, nil
		}
		return reply{}, context.Cause(p.ctx)
	case <-ctx.Done():
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	if len(replied) == 0 && time.Since(p.awaited) > stuck {
		p.kill(context.Cause(ctx))
	}
	return reply{}, context.Cause(ctx)
}

func (p *process) send(call request) <-chan reply {
	p.mu.Lock()
	defer p.mu.Unlock()
	if len(p.unanswered) == 0 {
		p.awaited = time.Now()
	}
	if len(p.unanswered) == maxUnanswered || len(p.requests) == maxUnanswered {
		p.kill(fmt.Errorf("the helper has left %d calls unanswered", maxUnanswered))
		return nil
	}
	p.lastID++
	call.ID = p.lastID
	line, _ := json.Marshal(call) // all its members encode
	p.requests <- append(line, '\n')
	p.unanswered[call.ID] = make(chan reply, 1)
	return p.unanswered[call.ID]
}

// stop ends the helper's input, and the helper if that does not.
func (p *process) stop() {
	p.stdin.Close()
	select {
	case <-p.gone:
	case <-time.After(exitPatience):
		p.kill(os.ErrDeadlineExceeded)
		<-p.gone
	}
}
