package cli

import (
	"cmp"
	"fmt"
	"io"
	"net"
	"net/http"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"connectsync/cmd/internal/settings"
	"connectsync/worker/destination"
)

func (a *app) runCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "run",
		Short: "Run the worker; SIGTERM drains, commits and exits 0",
		Example: `  export CONNECTSYNC_ACCESS_TOKEN_FILE=token.txt
  connectsync run --brokers kafka:9092 --destination audiences \
    --api-url https://graph.facebook.com/v26.0 --audience-id 1234567890

  connectsync run --brokers kafka:9092 --dry-run`,
		Args:        cobra.NoArgs,
		Annotations: uses("dry-run api-url audiences consent source mapping state-dir listen"+siteFlags, settings.Kafka, settings.Destination, settings.Delivery, settings.Events, settings.Process),
		RunE: func(cmd *cobra.Command, _ []string) error {
			a.settings.Prefer("log-format", "json")
			dryRun, preview := a.dryRun, a.previewIfDry()
			if dryRun && a.asJSON {
				preview = a.callsAsLines
			}
			in, err := a.start(cmd.Context(), launch{preview: preview, needsKafka: true})
			if err != nil {
				return err
			}
			defer in.stop()
			// A dry run is often started beside a real worker, whose port is taken.
			if !dryRun || a.settings.IsSet("listen") {
				server, address, err := serve(a.settings.Listen, in.endpoints())
				if err != nil {
					return err
				}
				defer func() { _ = server.Close() }()
				in.log.Info("listening", "address", address, "version", a.Version, "destination", in.destinationName())
			}
			if dryRun {
				in.log.Info("dry run: reading on from the group's offsets until interrupted; nothing is sent or committed")
				return in.DryRun(cmd.Context())
			}
			if a.sendsToAudience() {
				stop, err := a.watchToken(cmd.Context(), in)
				if err != nil {
					return err
				}
				defer stop()
			}
			if err := in.Run(cmd.Context()); err != nil {
				return err
			}
			in.log.Info("stopped", "totals", in.Totals())
			return nil
		},
	}
	return a.changing(cmd)
}

func (in *instance) destinationName() string {
	var names []string
	for _, a := range in.cfg.Audiences.Audiences() {
		names = append(names, destination.AudiencesInfo(a.ID).Name())
	}
	return cmp.Or(strings.Join(names, ","), in.cfg.Destination.Info().Name())
}

func (in *instance) endpoints() http.Handler {
	probe := func(check func() (bool, string)) http.HandlerFunc {
		return func(w http.ResponseWriter, _ *http.Request) {
			ok, reason := check()
			w.Header().Set("Content-Type", "text/plain; charset=utf-8")
			if !ok {
				w.WriteHeader(http.StatusServiceUnavailable)
			}
			_, _ = io.WriteString(w, reason+"\n")
		}
	}
	mux := http.NewServeMux()
	mux.Handle("GET /metrics", in.telemetry.Metrics)
	mux.Handle("GET /readyz", probe(in.Ready))
	mux.Handle("GET /livez", probe(func() (bool, string) {
		if err := in.Live(); err != nil {
			return false, err.Error()
		}
		return true, "ok"
	}))
	return mux
}

// serve answers on listen until the server is closed, and returns the address that it got.
func serve(listen string, handler http.Handler) (*http.Server, string, error) {
	listener, err := net.Listen("tcp", listen)
	if err != nil {
		return nil, "", usage(fmt.Errorf("--listen: %w", err))
	}
	server := &http.Server{Handler: handler, ReadHeaderTimeout: 10 * time.Second, IdleTimeout: 2 * time.Minute}
	go func() { _ = server.Serve(listener) }()
	return server, listener.Addr().String(), nil
}
