package coap

import (
	"fmt"
	"time"

	"github.com/plgd-dev/go-coap/v3/message"
	"github.com/plgd-dev/go-coap/v3/message/codes"
	"github.com/plgd-dev/go-coap/v3/message/pool"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/store"
	"github.com/erisfs/erisfs/internal/wire/coapwire"
)

// The classes of response codes.
const (
	success     = 2
	clientError = 4
)

// An answer is what we use of a response.
type answer struct {
	method, code codes.Code
	payload      []byte
	maxAge       time.Duration
	piece        coapwire.Piece // Block2 for a GET, Block1 for a PUT
	inPieces     bool
}

func readAnswer(method codes.Code, m *pool.Message) (answer, error) {
	a := answer{method: method, code: m.Code()}
	if seconds, err := m.GetOptionUint32(message.MaxAge); err == nil {
		a.maxAge = time.Duration(seconds) * time.Second
	}
	option := message.Block2
	if method == codes.PUT {
		option = message.Block1
	}
	var err error
	a.piece, a.inPieces, err = coapwire.PieceOf(m, option)
	if err == nil {
		a.payload, err = m.ReadBody()
	}
	if err != nil {
		return answer{}, fmt.Errorf("%w: the server's answer is malformed: %w", eris.ErrDamaged, err)
	}
	return a, nil
}

func (a answer) class() int { return int(a.code >> 5) }

// refusal turns an answer that was not the one hoped for into an error.
func (a answer) refusal(ref eris.Reference) error {
	said := fmt.Sprintf("the server answered %d.%02d (%v)", a.class(), int(a.code&31), a.code)
	if len(a.payload) > 0 {
		said += fmt.Sprintf(": %.120q", a.payload)
	}
	reading, denied := a.method == codes.GET, a.code == codes.Unauthorized || a.code == codes.Forbidden
	switch {
	case reading && a.code == codes.NotFound:
		return fmt.Errorf("%w: %s", eris.ErrMissing, ref)
	case reading && denied:
		return fmt.Errorf("%w: %w: %s", eris.ErrMissing, store.ErrDenied, said)
	case denied:
		return fmt.Errorf("%w: %s", store.ErrDenied, said)
	case !reading && a.code == codes.MethodNotAllowed:
		return fmt.Errorf("%w: %s", store.ErrReadOnly, said)
	case a.code == codes.ServiceUnavailable || a.code == codes.TooManyRequests:
		return &store.BusyError{After: a.maxAge, Err: fmt.Errorf("%w: %s", eris.ErrUnreachable, said)}
	case a.class() == clientError && a.code != codes.RequestEntityIncomplete:
		return fmt.Errorf("%w: %s; %w", eris.ErrUnreachable, said, store.ErrMisconfigured)
	}
	return fmt.Errorf("%w: %s", eris.ErrUnreachable, said)
}
