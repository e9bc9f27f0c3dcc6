package faulty

import (
	"io"
	"maps"
	"net"
	"net/http"
	"net/http/httptest"
	"strconv"
	"time"
)

// A Fault answers a request in place of next, the handler that answers correctly.
type Fault func(w http.ResponseWriter, r *http.Request, next http.Handler)

// Status answers with an error code.
func Status(code int) Fault {
	return func(w http.ResponseWriter, _ *http.Request, _ http.Handler) {
		http.Error(w, http.StatusText(code), code)
	}
}

// Throttle answers 429 and asks for a pause of whole seconds.
func Throttle(seconds int) Fault {
	return func(w http.ResponseWriter, r *http.Request, next http.Handler) {
		w.Header().Set("Retry-After", strconv.Itoa(seconds))
		Status(http.StatusTooManyRequests)(w, r, next)
	}
}

// Delay answers correctly, but late.
func Delay(d time.Duration) Fault {
	return func(w http.ResponseWriter, r *http.Request, next http.Handler) {
		time.Sleep(d)
		next.ServeHTTP(w, r)
	}
}

// Reset drops the connection without an answer.
func Reset(w http.ResponseWriter, _ *http.Request, _ http.Handler) {
	conn, _, err := http.NewResponseController(w).Hijack()
	if err != nil {
		panic(http.ErrAbortHandler)
	}
	if tcp, ok := conn.(*net.TCPConn); ok {
		_ = tcp.SetLinger(0) // without it the close is orderly, which is a fault too
	}
	conn.Close()
}

// Silence accepts the request and says nothing.
func Silence(_ http.ResponseWriter, r *http.Request, _ http.Handler) {
	_, _ = io.Copy(io.Discard, r.Body) // only then does the server notice a client that leaves
	<-r.Context().Done()
	panic(http.ErrAbortHandler)
}

// HalfBody sends half of the answer and drops the connection.
func HalfBody(w http.ResponseWriter, r *http.Request, next http.Handler) {
	sendHalf(w, r, next)
	panic(http.ErrAbortHandler)
}

// StallMidBody sends half of the answer and then nothing.
func StallMidBody(w http.ResponseWriter, r *http.Request, next http.Handler) {
	sendHalf(w, r, next)
	Silence(w, r, next)
}

// WrongBytes changes one bit of the answer's body.
func WrongBytes(w http.ResponseWriter, r *http.Request, next http.Handler) {
	body := sendHeader(w, r, next)
	if len(body) > 0 {
		body[len(body)/2] ^= 1
	}
	_, _ = w.Write(body) // the client may have left
}

// HTMLPage answers 200 with a page, as a captive portal does.
func HTMLPage(w http.ResponseWriter, _ *http.Request, _ http.Handler) {
	w.Header().Set("Content-Type", "text/html")
	_, _ = io.WriteString(w, "<!DOCTYPE html><title>Sign in</title><p>Please accept the terms.\n")
}

func sendHalf(w http.ResponseWriter, r *http.Request, next http.Handler) {
	body := sendHeader(w, r, next)
	_, _ = w.Write(body[:len(body)/2]) // the client may have left
	_ = http.NewResponseController(w).Flush()
}

// sendHeader sends the header of the correct answer, and returns its body.
func sendHeader(w http.ResponseWriter, r *http.Request, next http.Handler) []byte {
	sound := httptest.NewRecorder()
	next.ServeHTTP(sound, r)
	maps.Copy(w.Header(), sound.Header())
	if r.Method != http.MethodHead {
		w.Header().Set("Content-Length", strconv.Itoa(sound.Body.Len()))
	}
	w.WriteHeader(sound.Code)
	return sound.Body.Bytes()
}
