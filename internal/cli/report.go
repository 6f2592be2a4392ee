package cli

import (
	"cmp"
	"io"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"github.com/recoup/recoup/internal/analytics/report"
)

var reportFormats = map[string]func(*report.Report, io.Writer) error{
	"table": (*report.Report).WriteText,
	"json":  (*report.Report).WriteJSON,
	"csv":   (*report.Report).WriteCSV,
	"html":  (*report.Report).WriteHTML,
}

func (a *app) reportCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "report",
		Short: "Show what was recovered, lost and is still open",
		Long: "Replay recovery.events, or a file of them, and show what was recovered, lost and is still open.\n" +
			"It joins no consumer group. A chain in the range brings all its events, however late.",
		Example: "  recoup report --config recoup.yaml --from 2027-03-01 --to 2027-04-01\n  recoup report --events events.jsonl --out report.html",
		Args:    cobra.NoArgs,
	}
	source := a.replayFlags(cmd)
	out := cmd.Flags().StringP("out", "o", "-", "the `file` to write, which is replaced only once the new one is whole; - is standard output")
	format := cmd.Flags().String("format", "", "table, json, csv or html (default: by the ending of --out, or else table)")
	asJSON := cmd.Flags().Bool("json", false, "the same as --format json")
	cmd.MarkFlagsMutuallyExclusive("format", "json")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		if ending := strings.ToLower(strings.TrimPrefix(filepath.Ext(*out), ".")); *asJSON {
			*format = "json"
		} else if *format == "" && reportFormats[ending] != nil {
			*format = ending
		}
		write := reportFormats[cmp.Or(strings.ToLower(*format), "table")]
		if write == nil {
			return usagef("--format: %q is unknown; use table, json, csv or html", *format)
		}
		return a.writeResult(*out, []string{source.path, a.configPath}, func(w io.Writer) error {
			builder := report.NewBuilder(source.selected)
			if err := source.chains(cmd.Context(), builder.Add); err != nil {
				return err
			}
			return write(builder.Report(), w)
		})
	}
	return cmd
}
