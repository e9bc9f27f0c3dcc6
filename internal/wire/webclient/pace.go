package webclient

import (
	"math/bits"
	"time"
)

// Rates are in requests a second.
const (
	startRate = 8.0
	minRate   = 0.25
	// maxRate is the rate above which pacing ends.
	maxRate = 4096.0

	// Pacing starts when startRefusals of the last 32 answers refused a request
	// for the second time. A host that refuses at random rarely does that.
	startRefusals = 8
	// maxRemembered bounds the refused requests that are remembered.
	maxRemembered = 4096

	// A round has at least roundAnswers answers, and lasts for a time.
	roundAnswers   = 8
	roundTime      = time.Second
	slowStartRound = roundTime / 4
	// toleratedShare of a round's answers may be refusals without slowing down.
	toleratedShare = 0.1
	// firstGrowth is the share by which the rate grows in the round after a cut.
	// It doubles in each round, until the rate itself doubles.
	firstGrowth = 0.02
	// If cuts in the rate go on until it has declined to futileDecline, the rate is
	// not the cause. One cut, however deep, counts as no more than deepestCut.
	futileDecline = 0.25
	deepestCut    = 0.7
	// forgetAfter is the idle time after which a rate no longer holds.
	forgetAfter = time.Minute
)

// A pace estimates the rate of requests that a host allows, from its refusals
// (429 and 503). There is no limit until refusals persist. Then the rate starts
// low and doubles in each round until the host refuses, is cut by the share that
// was refused, and grows again, slowly at first. It is not safe for concurrent use.
type pace struct {
	rate   float64 // 0 while there is no limit
	growth float64

	// Without a limit: the requests whose last answer was a refusal, and a bit
	// for each recent answer, set if it refused one of those again.
	refused map[uint64]struct{}
	history uint32

	round      round
	lastAnswer time.Time
	down       bool    // the last round had only refusals
	decline    float64 // the product of the changes in rate, capped at 1
	wasFutile  bool    // pacing has ended without effect, and needs twice the refusals to start
}

// A round counts the answers to the requests that were sent at one rate.
type round struct {
	start             time.Time
	accepted, refused int
}

// An answer is what a pace needs to know of a reply.
type answer struct {
	request uint64 // a hash that is the same for a repeat
	sent    time.Time
	refused bool
}

// interval returns the time to leave between two requests.
func (p *pace) interval() time.Duration {
	if p.rate > 0 && time.Since(p.lastAnswer) > forgetAfter {
		*p = pace{}
	}
	if p.rate == 0 {
		return 0
	}
	return time.Duration(float64(time.Second) / p.rate)
}

func (p *pace) observe(a answer) {
	p.lastAnswer = time.Now()
	if p.rate == 0 {
		p.watch(a)
		return
	}
	if a.sent.Before(p.round.start) {
		return
	}
	switch {
	case a.refused:
		p.round.refused++
	case p.down:
		p.round, p.down = round{start: time.Now()}, false // the refusals so far belong to the outage
	default:
		p.round.accepted++
	}
	if p.roundIsOver() {
		p.adjust()
	}
}

// watch starts the pacing if refusals persist.
func (p *pace) watch(a answer) {
	_, before := p.refused[a.request]
	p.history <<= 1
	switch {
	case !a.refused:
		delete(p.refused, a.request)
	case before:
		p.history |= 1
	case p.refused == nil || len(p.refused) == maxRemembered:
		p.refused = map[uint64]struct{}{a.request: {}}
	default:
		p.refused[a.request] = struct{}{}
	}
	needed := startRefusals
	if p.wasFutile {
		needed *= 2
	}
	if bits.OnesCount32(p.history) >= needed {
		now := time.Now()
		*p = pace{rate: startRate, growth: 1, decline: 1, round: round{start: now}, lastAnswer: now}
	}
}

func (p *pace) roundIsOver() bool {
	answers := p.round.accepted + p.round.refused
	if p.round.refused >= max(roundAnswers, answers/2) {
		return true
	}
	length := roundTime
	if p.growth == 1 {
		length = slowStartRound
	}
	return answers >= roundAnswers && time.Since(p.round.start) >= length
}

// adjust sets the rate for the next round.
func (p *pace) adjust() {
	share := float64(p.round.refused) / float64(p.round.accepted+p.round.refused)
	p.down = p.round.accepted == 0
	switch {
	case p.down:
		// An outage says nothing about the rate that the host allows.
		p.rate = max(p.rate/4, min(p.rate, startRate))
	case share <= toleratedShare:
		p.rate *= 1 + p.growth
		p.decline = min(p.decline*(1+p.growth), 1)
		p.growth = min(2*p.growth, 1)
	default:
		p.rate = max(p.rate*(1-share), minRate)
		p.decline *= max(1-share, deepestCut)
		p.growth = firstGrowth
	}
	p.round = round{start: time.Now()}
	if futile := p.decline < futileDecline; futile || p.rate > maxRate {
		*p = pace{wasFutile: futile}
	}
}
