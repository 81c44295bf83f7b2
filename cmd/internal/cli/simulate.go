package cli

import (
	"errors"

	"github.com/spf13/cobra"

	"connectsync/cmd/internal/settings"
	"connectsync/cmd/internal/telemetry"
	"connectsync/fbapi/fbsim"
)

func (a *app) simulateCommand() *cobra.Command {
	var faults fbsim.Faults
	cmd := &cobra.Command{
		Use:   "simulate",
		Short: "Serve a simulated Facebook, for trials",
		Long: `Serve a simulated Facebook on --listen: the connect calls at /restserver.php, and
Custom Audiences under /v26.0. It accepts the credentials that it is given.
Each audience that --audiences lists has members of its own. All others share one set.`,
		Example:     "  CONNECTSYNC_API_SECRET=s connectsync simulate --api-key k --listen 127.0.0.1:8081 --omit-rate 0.1",
		Args:        cobra.NoArgs,
		Annotations: uses("listen api-key audiences omit-rate latency refuse-audience", settings.Destination, settings.Process),
		RunE: func(cmd *cobra.Command, _ []string) error {
			cfg, err := a.settings.Simulator()
			a.settings.Prefer("log-format", "json")
			level, json, logErr := a.settings.Logging()
			if !(0 <= faults.OmitRate && faults.OmitRate <= 1) {
				err = errors.Join(err, errors.New("--omit-rate must be from 0 to 1"))
			}
			if err = errors.Join(err, logErr); err != nil {
				return usage(err)
			}
			log, sim := telemetry.NewLog(a.Stderr, level, json), fbsim.New(cfg)
			faults.After = func(op fbsim.Op, hashes []string) {
				log.Info("call", "operation", op, "applied", len(hashes), "registered", sim.Count())
			}
			sim.SetFaults(faults)
			server, address, err := serve(a.settings.Listen, sim)
			if err != nil {
				return err
			}
			log.Info("listening", "address", address)
			<-cmd.Context().Done()
			return server.Close()
		},
	}
	cmd.Flags().Float64Var(&faults.OmitRate, "omit-rate", 0, "share of hashes to leave out of replies")
	cmd.Flags().StringVar(&faults.RefusedAudience, "refuse-audience", "", "ID of an audience whose every addition and removal is refused")
	cmd.Flags().DurationVar(&faults.Latency, "latency", 0, "least time that a call takes")
	return cmd
}
