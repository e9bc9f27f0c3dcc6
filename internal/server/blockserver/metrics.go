package blockserver

import (
	"errors"
	"net/http"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/erisfs/erisfs/eris"
)

// metrics count what the server does. No label comes from a request's URL.
type metrics struct {
	registry  *prometheus.Registry
	requests  *prometheus.CounterVec
	durations *prometheus.HistogramVec
	running   prometheus.Gauge

	found, missing, damaged, failed prometheus.Counter
	stored, refused                 prometheus.Counter
	sentBytes, storedBytes          prometheus.Counter
}

func newMetrics(sessions func() float64) *metrics {
	registry := prometheus.NewRegistry()
	registry.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	with := promauto.With(prometheus.WrapRegistererWithPrefix("erisfs_", registry))
	counters := func(name, help string, labels ...string) *prometheus.CounterVec {
		return with.NewCounterVec(prometheus.CounterOpts{Name: name, Help: help}, labels)
	}
	with.NewGaugeFunc(prometheus.GaugeOpts{Name: "upload_sessions", Help: "Upload sessions that are running."}, sessions)
	reads := counters("block_reads_total", "Blocks asked for, by result.", "result")
	uploads := counters("block_uploads_total", "Blocks uploaded, by result.", "result")
	return &metrics{
		registry: registry,
		requests: counters("http_requests_total", "Requests answered, by kind and status.", "kind", "code"),
		durations: with.NewHistogramVec(prometheus.HistogramOpts{
			Name: "http_request_duration_seconds", Help: "Time to answer a request, by kind.",
			Buckets: prometheus.ExponentialBuckets(0.001, 4, 9),
		}, []string{"kind"}),
		running:     with.NewGauge(prometheus.GaugeOpts{Name: "http_requests_in_flight", Help: "Requests being answered."}),
		found:       reads.WithLabelValues("found"),
		missing:     reads.WithLabelValues("missing"),
		damaged:     reads.WithLabelValues("damaged"),
		failed:      reads.WithLabelValues("failed"),
		stored:      uploads.WithLabelValues("stored"),
		refused:     uploads.WithLabelValues("refused"),
		sentBytes:   counters("sent_bytes_total", "Bytes sent in replies about blocks.").WithLabelValues(),
		storedBytes: counters("stored_bytes_total", "Bytes of uploaded blocks that were stored.").WithLabelValues(),
	}
}

func (m *metrics) handler() http.Handler {
	return promhttp.HandlerFor(m.registry, promhttp.HandlerOpts{MaxRequestsInFlight: 4})
}

func (m *metrics) observe(kind string, handler http.Handler) http.Handler {
	labels := prometheus.Labels{"kind": kind}
	handler = promhttp.InstrumentHandlerCounter(m.requests.MustCurryWith(labels), handler)
	handler = promhttp.InstrumentHandlerDuration(m.durations.MustCurryWith(labels), handler)
	return promhttp.InstrumentHandlerInFlight(m.running, handler)
}

func (m *metrics) countReads(blocks []eris.Block) {
	for i := range blocks {
		switch err := blocks[i].Err; {
		case err == nil:
			m.found.Inc()
		case errors.Is(err, eris.ErrDamaged):
			m.damaged.Inc()
		case errors.Is(err, eris.ErrMissing):
			m.missing.Inc()
		default:
			m.failed.Inc()
		}
	}
}

func (m *metrics) countUploads(blocks []eris.Block) {
	for i := range blocks {
		m.stored.Inc()
		m.storedBytes.Add(float64(len(blocks[i].Data)))
	}
}
