package cli

import (
	"context"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/recoup/recoup/internal/analytics/archive"
	"github.com/recoup/recoup/internal/analytics/history"
)

func (a *app) exportCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "export [events|chains]",
		Short: "Write the events, or one row for each chain, for other tools",
		Long: "Write the recovery events (the default), or one row for each chain, as Parquet, Avro, CSV or JSON Lines.\n" +
			"It joins no consumer group. A chain in the range brings all its events, however late.",
		Example:   "  recoup export chains --config recoup.yaml --out chains.parquet\n  recoup export --events events.jsonl --format csv",
		Args:      cobra.MatchAll(cobra.MaximumNArgs(1), cobra.OnlyValidArgs),
		ValidArgs: []string{"events", "chains"},
	}
	source := a.replayFlags(cmd)
	out := cmd.Flags().StringP("out", "o", "-", "the `file` to write, which is replaced only once the new one is whole; - is standard output")
	name := cmd.Flags().String("format", "", "parquet, avro, csv or jsonl (default: by the ending of --out, or else jsonl)")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		format, err := archive.ChooseFormat(*name, *out)
		if err != nil {
			return usageError{err}
		}
		if (format == archive.Parquet || format == archive.Avro) && *out == "-" && isTerminal(a.Out) {
			return usagef("%s is not text; name a file with --out", format)
		}
		noun, rows := "event", 0
		err = a.writeResult(*out, []string{source.path, a.configPath}, func(w io.Writer) (err error) {
			if len(args) == 0 || args[0] == "events" {
				rows, err = exportRows(cmd.Context(), w, format, archive.NewEventWriter, source.events)
			} else {
				noun = "chain"
				rows, err = exportRows(cmd.Context(), w, format, archive.NewChainWriter, source.chainsOnly)
			}
			return err
		})
		if err == nil && *out != "-" {
			fmt.Fprintf(a.Err, "Wrote %s to %s.\n", plural(rows, noun), *out)
		}
		return err
	}
	return cmd
}

func (r *replay) chainsOnly(ctx context.Context, fn func(*history.Chain) error) error {
	return r.chains(ctx, func(c *history.Chain) error {
		if c.Outcome == history.Ignored {
			return nil
		}
		return fn(c)
	})
}

func exportRows[T any](
	ctx context.Context, w io.Writer, format archive.Format,
	open func(io.Writer, archive.Format) (archive.Writer[T], error), each func(context.Context, func(*T) error) error,
) (rows int, err error) {
	file, err := open(w, format)
	if err != nil {
		return 0, err
	}
	err = each(ctx, func(row *T) error {
		rows++
		return file.Write(row)
	})
	if err != nil {
		return rows, err
	}
	return rows, file.Close()
}
