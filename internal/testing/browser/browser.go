// Package browser drives headless Chromium and Firefox for tests and the benchmark.
// Both get a new profile, and can reach nothing but loopback.
package browser

import (
	"bufio"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"regexp"
	"time"

	"golang.org/x/net/websocket"
)

// timeout turns a hang into an error, even on a loaded machine.
const timeout = 2 * time.Minute

// origin is what the control connection names as its own, and the browser must allow.
const origin = "http://127.0.0.1"

// A Browser has one tab. It is not safe for concurrent use.
type Browser interface {
	// Open loads a URL, and returns when its document is there.
	Open(url string) error
	// Eval runs a JavaScript expression, waits for it if it is a promise, and
	// returns the result as a string.
	Eval(expression string) (string, error)
	// Downloads is the folder into which files are saved.
	Downloads() string
	Close()
}

// Await evaluates an expression until it gives something other than an empty
// string, false, null or undefined, and returns that.
func Await(b Browser, expression string) (string, error) {
	var err error
	for end := time.Now().Add(timeout); time.Now().Before(end); time.Sleep(20 * time.Millisecond) {
		var result string
		result, err = b.Eval(fmt.Sprintf(`(%s) || ""`, expression))
		if err == nil && result != "" {
			return result, nil
		}
	}
	text, _ := b.Eval("document.body.innerText") // it only adds to the message
	return "", errors.Join(fmt.Errorf("never true: %s\nThe page says: %.1000s", expression, text), err)
}

func asString(expression string) string {
	return fmt.Sprintf("(async () => String(await (%s)))()", expression)
}

// A process is a browser with its control connection. Both protocols send numbered
// JSON commands and get replies with the same number.
type process struct {
	stop    func()
	conn    *websocket.Conn
	lastID  int
	session string
}

var listening = regexp.MustCompile(`listening on (ws://127\.0\.0\.1:\S+)`)

// start runs a browser with dir as its home, and connects to the address that it prints.
func start(dir, path string, args []string) (*process, error) {
	ctx, cancel := context.WithCancel(context.Background())
	cmd := exec.CommandContext(ctx, args[0], args[1:]...)
	cmd.Env = []string{"PATH=" + os.Getenv("PATH"), "HOME=" + dir}
	cmd.Cancel = func() error { return cmd.Process.Signal(os.Interrupt) }
	cmd.WaitDelay = 10 * time.Second
	output, err := cmd.StderrPipe()
	if err == nil {
		err = cmd.Start()
	}
	if err != nil {
		cancel()
		return nil, err
	}
	p := &process{stop: func() { cancel(); _ = cmd.Wait() }} // it ends by our signal
	defer time.AfterFunc(timeout, cancel).Stop()
	lines, printed := bufio.NewScanner(output), ""
	for lines.Scan() {
		printed += lines.Text() + "\n"
		found := listening.FindStringSubmatch(lines.Text())
		if found == nil {
			continue
		}
		go func() {
			for lines.Scan() {
				// The browser must not block on a full pipe.
			}
		}()
		if p.conn, err = websocket.Dial(found[1]+path, "", origin); err == nil {
			return p, nil
		}
		break
	}
	p.stop()
	return nil, errors.Join(fmt.Errorf("%s did not start:\n%s", args[0], printed), err)
}

// params are the arguments of a command.
type params map[string]any

// call sends a command and decodes its result.
func call[R any](p *process, method string, args params) (result R, err error) {
	p.lastID++
	command := params{"id": p.lastID, "method": method, "params": args}
	if p.session != "" {
		command["sessionId"] = p.session
	}
	if err := errors.Join(p.conn.SetDeadline(time.Now().Add(timeout)), websocket.JSON.Send(p.conn, command)); err != nil {
		return result, fmt.Errorf("%s: %w", method, err)
	}
	for {
		var reply struct {
			ID            int
			Result, Error json.RawMessage
			Message       string
		}
		switch err := websocket.JSON.Receive(p.conn, &reply); {
		case err != nil:
			return result, fmt.Errorf("%s: %w", method, err)
		case reply.ID != p.lastID:
		case reply.Error != nil:
			return result, fmt.Errorf("%s: %s %s", method, reply.Error, reply.Message)
		default:
			return result, json.Unmarshal(reply.Result, &result)
		}
	}
}

// do sends a command whose result is of no use.
func (p *process) do(method string, args params) error {
	_, err := call[struct{}](p, method, args)
	return err
}

// evaluation is the result of a script, in both protocols.
type evaluation struct {
	Result           struct{ Value string }
	ExceptionDetails json.RawMessage
}

func (e evaluation) outcome(err error) (string, error) {
	if e.ExceptionDetails != nil {
		return "", fmt.Errorf("the script failed: %.600s", e.ExceptionDetails)
	}
	return e.Result.Value, err
}
