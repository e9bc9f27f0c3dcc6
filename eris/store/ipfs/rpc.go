package ipfs

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/store"
	"github.com/erisfs/erisfs/internal/wire/webclient"
)

// maxAnswer bounds a JSON reply. One for a full batch is under 10 KiB.
const maxAnswer = 1 << 20

// probeCommand is harmless, and allowed wherever blocks may be read.
const probeCommand = "block/stat"

// A node is Kubo's RPC API.
type node struct{ *endpoint }

// A commandError is Kubo's own account of why a command failed. Only its words
// tell the causes apart: nearly all come with status 500 and code 0.
type commandError struct{ Message string }

func (e *commandError) Error() string { return fmt.Sprintf("the node says %.300q", e.Message) }

// says reports whether err is a node's complaint that has one of these phrases.
func says(err error, phrases ...string) bool {
	complaint, ok := errors.AsType[*commandError](err)
	for _, phrase := range phrases {
		if ok && strings.Contains(complaint.Message, phrase) {
			return true
		}
	}
	return false
}

// A call is one command with its arguments and options.
type call struct {
	command     string
	query       url.Values
	body        []byte
	contentType string
}

// send returns only a successful reply, which may yet end in a [lateError].
func (n node) send(ctx context.Context, c call) (*http.Response, error) {
	header := http.Header{}
	if c.contentType != "" {
		header.Set("Content-Type", c.contentType)
	}
	resp, err := n.do(ctx, http.MethodPost, "/api/v0/"+c.command+"?"+c.query.Encode(), header, c.body)
	if err != nil || resp.StatusCode == http.StatusOK {
		return resp, err
	}
	defer webclient.Release(resp)
	if resp.StatusCode == http.StatusInternalServerError || resp.StatusCode == http.StatusBadRequest {
		complaint := new(commandError)
		if json.NewDecoder(io.LimitReader(resp.Body, maxAnswer)).Decode(complaint) == nil && complaint.Message != "" {
			return nil, complaint
		}
		if c.command == probeCommand {
			return nil, errOtherKind
		}
	}
	return nil, fmt.Errorf("%s: %w", c.command, webclient.Refusal(resp))
}

// lateError returns the failure that Kubo reports in a trailer once it has begun
// to answer 200. The body must have been read to its end.
func lateError(resp *http.Response) error {
	if message := resp.Trailer.Get("X-Stream-Error"); message != "" {
		return fmt.Errorf("%w: %w", eris.ErrUnreachable, &commandError{message})
	}
	return nil
}

// A result has the fields that we use of any command's output.
type result struct {
	Key   string // block/put, block/stat
	Cid   string // pin/ls
	Error string // block/rm
}

// errNotJSON means that something other than Kubo answered.
var errNotJSON = errors.New("the reply is not JSON")

// run runs a command and returns its results, also those before a failure.
func (n node) run(ctx context.Context, c call) ([]result, error) {
	resp, err := n.send(ctx, c) //nolint:bodyclose // Release closes it
	if err != nil {
		return nil, err
	}
	defer webclient.Release(resp)
	text, err := io.ReadAll(io.LimitReader(resp.Body, maxAnswer+1))
	if err != nil {
		return nil, webclient.Failure(ctx, err)
	}
	if len(text) > maxAnswer {
		return nil, fmt.Errorf("%w: %s: the reply is longer than %d bytes", eris.ErrUnreachable, c.command, maxAnswer)
	}
	results, err := parseResults(string(text))
	if err != nil {
		return nil, fmt.Errorf("%w: %s: %w", eris.ErrUnreachable, c.command, err)
	}
	return results, lateError(resp)
}

// parseResults reads a sequence of JSON objects.
func parseResults(text string) ([]result, error) {
	var results []result
	for stream := json.NewDecoder(strings.NewReader(text)); ; {
		var r result
		if err := stream.Decode(&r); errors.Is(err, io.EOF) {
			return results, nil
		} else if err != nil {
			return nil, errNotJSON
		}
		results = append(results, r)
	}
}

func (n node) probe(ctx context.Context) error {
	results, err := n.run(ctx, call{command: probeCommand, query: url.Values{"arg": {emptyCID}}})
	if errors.Is(err, errNotJSON) || err == nil && (len(results) != 1 || results[0].Key == "") {
		return errOtherKind
	}
	return err
}

func (n node) open(ctx context.Context, ref eris.Reference, where scope) (*http.Response, error) {
	query := url.Values{"arg": {CID(ref)}}
	if where == ownDisk {
		query.Set("offline", "true")
	}
	resp, err := n.send(ctx, call{command: "block/get", query: query})
	switch {
	case err == nil, ctx.Err() != nil, errors.Is(err, eris.ErrUnreachable):
		return resp, err
	case says(err, "not found", "could not find", "blocked and cannot be provided"):
		return nil, fmt.Errorf("%s: %w", ref, eris.ErrMissing)
	case says(err, "different hash"):
		return nil, fmt.Errorf("%w: %s: %w", eris.ErrDamaged, ref, err)
	case errors.Is(err, store.ErrDenied):
		return nil, fmt.Errorf("%w: %w: %w", eris.ErrUnreachable, err, store.ErrMisconfigured)
	}
	return nil, fmt.Errorf("%w: %w", eris.ErrUnreachable, err)
}
