package cli

import (
	"context"
	"fmt"
	"strconv"
	"time"

	"github.com/spf13/cobra"

	"github.com/recoup/recoup/internal/kafka/meta"
	"github.com/recoup/recoup/internal/operate/control"
)

func (a *app) parkCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "park TOPIC PARTITION OFFSET", Short: "Give up on a record that blocks a stage", Args: cobra.ExactArgs(3),
		Long: "Give up on a record that blocks a stage. The stage puts it in recovery.dlq, and goes on without it.\n" +
			"`recoup status` and the log show such a record. The command has no effect on a record that can be read.\n\n" +
			"The record may be a payment or a cancellation, so parking one of an input topic or of retry.inbox pauses all charging.\n" +
			"Never park what a newer release of recoup wrote, but upgrade.\n\n" +
			"It writes to the configured Kafka, so it works while no service runs.",
		ValidArgsFunction: cobra.NoFileCompletions,
	}
	keepCharging := cmd.Flags().Bool("keep-charging", false, "do not pause, because you know that the record forbids no charge")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		partition, badPartition := strconv.ParseUint(args[1], 10, 31)
		offset, badOffset := strconv.ParseUint(args[2], 10, 63)
		if badPartition != nil || badOffset != nil {
			return usagef("the partition and the offset are whole numbers, as in `recoup park retry.inbox 3 1207`")
		}
		at := meta.Place{Topic: args[0], Partition: int32(partition), Offset: int64(offset)}
		return a.withCluster(cmd.Context(), func(c *cluster) error {
			ctx, cancel := context.WithTimeout(cmd.Context(), time.Minute)
			defer cancel()
			deployment := &control.Cluster{Admin: c.admin, Options: c.options, Names: c.names, Sources: c.file.Mappings().Topics()}
			isEvent := deployment.CarriesEvents(at.Topic)
			if err := deployment.Park(ctx, at, isEvent && !*keepCharging, time.Now()); err != nil {
				return err
			}
			fmt.Fprintf(a.Out, "a stage that is blocked by %s will park it and go on; start any process that it has ended\n", at)
			switch {
			case !isEvent:
				fmt.Fprintln(a.Err, "warning: the request, webhook or notice in this record will not be sent")
			case *keepCharging:
				fmt.Fprintln(a.Err, "warning: if this record is a payment, void or cancellation, its invoice may be charged all the same")
			default:
				fmt.Fprintln(a.Err, "warning: this record may be a payment, void or cancellation, so all charging is paused; "+
					"find out what it said, send that again, and then run `recoup resume`")
			}
			return nil
		})
	}
	return cmd
}
