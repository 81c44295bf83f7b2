package telemetry

import (
	"net/http"
	"net/url"
	"strconv"

	semconv "go.opentelemetry.io/otel/semconv/v1.45.0"
	"go.opentelemetry.io/otel/trace"
)

// DescribeHTTP adds the HTTP conventions to the span of the call that makes a
// request. That span is the worker's, not the transport's, because these APIs
// report errors under status 200. No trace header is sent to Facebook.
func DescribeHTTP(next http.RoundTripper) http.RoundTripper { return describing{next} }

type describing struct{ next http.RoundTripper }

func (d describing) RoundTrip(r *http.Request) (*http.Response, error) {
	span := trace.SpanFromContext(r.Context())
	if !span.IsRecording() {
		return d.next.RoundTrip(r)
	}
	port, err := strconv.Atoi(r.URL.Port())
	if err != nil {
		port = map[string]int{"http": 80, "https": 443}[r.URL.Scheme]
	}
	bare := url.URL{Scheme: r.URL.Scheme, Host: r.URL.Host, Path: r.URL.Path}
	span.SetName(r.Method)
	span.SetAttributes(semconv.HTTPRequestMethodKey.String(r.Method), semconv.URLFull(bare.String()),
		semconv.ServerAddress(r.URL.Hostname()), semconv.ServerPort(port))
	response, err := d.next.RoundTrip(r)
	if err == nil {
		span.SetAttributes(semconv.HTTPResponseStatusCode(response.StatusCode))
	}
	return response, err
}
